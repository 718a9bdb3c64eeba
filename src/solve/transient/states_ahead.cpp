#include "solve/transient/states_ahead.hpp"

#include <cmath>

#include "problem/terms.hpp"

namespace subcell {

Range StatesAhead::operator()(Range now, double forced) {
  // The spacing, as a fraction of the range. It is uneven, so that no data lie on the grid.
  constexpr double grid = 0.0413;
  constexpr double least_size = 1e-3;            // of the data's range, or a decay would refine it for ever
  constexpr double spare_points = 4;             // of the grid, on each side
  constexpr double offset = 0.3819660112501051;  // keeps plateaus off the grid
  if (guarantee_.assumes_zero()) now = hull(now, {0, 0});
  const InvariantSet& set = guarantee_.invariant_set();
  const Range data = guarantee_.data();
  const bool limited = terms_.scheme().preserves_bounds();
  // Where the equation has no maximum principle, some room is left to spare.
  const bool bounded = guarantee_.keeps_data() && limited;
  const double reach = bounded ? 0 : 2 * forced;
  const double size =
      std::max({now.high - now.low, reach, least_size * (data.high - data.low), 1e-9 * std::abs(now.high)});
  if (!(size > tiny && size < infinity)) return now;
  if (first_size_ == 0) first_size_ = size;
  const double unit = data.high > data.low ? data.high - data.low : first_size_;
  const double spacing = unit * std::exp2(std::floor(std::log2(grid * size / unit)));
  const double spare = bounded ? 0 : spare_points + reach / spacing;
  Range ahead{data.low + spacing * (std::floor((now.low - data.low) / spacing - offset - spare) + offset),
              data.low + spacing * (std::ceil((now.high - data.low) / spacing - offset + spare) + offset)};
  if (guarantee_.ranges().reaction != Range{0, 0}) ahead = hull(ahead, {0, 0});
  // A source in u may take the state anywhere in the invariant set within one step.
  if (bounded && has_kinetics(terms_.problem())) ahead = hull(ahead, set.bounds);
  if (limited && nearly_holds({set.bounds.low, ahead.high}, now))
    ahead.low = std::max(ahead.low, set.bounds.low);
  if (limited && nearly_holds({ahead.low, set.bounds.high}, now))
    ahead.high = std::min(ahead.high, set.bounds.high);
  return ahead;
}

}  // namespace subcell
