#include "space/rough_data.hpp"

#include <algorithm>
#include <functional>

namespace subcell {

// Rules are made once for the whole run, unless a rough feature moves or the run passes its end time.
bool RoughData::move_to(double t) {
  if (!region_ || holds(times_, {t, t})) return false;
  const auto any = [&](auto property) {
    return std::any_of(formulas_.begin(), formulas_.end(), std::mem_fn(property));
  };
  const bool varies = any(&Enclosure::varies_in_time);
  const Range times = varies && t <= end_time_ && !any(&Enclosure::moves) ? Range{0, end_time_} : Range{t, t};
  const bool had_items = !items_.empty();
  items_ = region_->rough(formulas_, times, settings_.limit);
  if (settings_.points > 0)
    rules_ = region_->rules(formulas_, times, items_, settings_.points, settings_.piece_limit);
  times_ = varies ? times : whole_line;
  return had_items || !items_.empty();
}

std::pair<int, int> RoughData::in_batch(int batch) const {
  const auto before = [this](int place) {
    const auto earlier = [place](const Region::Item& item) { return item.place < place; };
    return static_cast<int>(std::partition_point(items_.begin(), items_.end(), earlier) - items_.begin());
  };
  return {before(batch * lanes), before((batch + 1) * lanes)};
}

}  // namespace subcell
