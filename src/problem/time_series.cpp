#include "problem/time_series.hpp"

#include <cmath>

namespace subcell {

double TimeSeries::value(double t) const {
  const std::size_t next = std::upper_bound(times.begin(), times.end(), t) - times.begin();
  if (std::isnan(t) || next == 0 || next == times.size())
    return std::isnan(t) ? t : next == 0 ? values.front() : values.back();
  return std::lerp(values[next - 1], values[next], (t - times[next - 1]) / (times[next] - times[next - 1]));
}

double TimeSeries::slope(double t) const {
  const std::size_t next = std::upper_bound(times.begin(), times.end(), t) - times.begin();
  return next == 0 || next == times.size()
             ? 0
             : (values[next] - values[next - 1]) / (times[next] - times[next - 1]);
}

TimeSeries::Span TimeSeries::on(Range interval) const {
  const double start = value(interval.low);
  const double end = value(interval.high);
  Span span{{std::min(start, end), std::max(start, end)}, {slope(interval.low), slope(interval.low)}};
  double height = start + end - 2 * least;
  const auto after = [&](double t) -> std::size_t {
    return std::upper_bound(times.begin(), times.end(), t) - times.begin();
  };
  const std::size_t first = after(interval.low);
  const std::size_t last = std::max(after(interval.high), first);
  span.kinks = static_cast<int>(last - first);
  if (first < last) span.middle_kink = times[(first + last - 1) / 2];
  for (std::size_t k = first; k < last; ++k) {
    span.jumps = span.jumps || (k > 0 && times[k - 1] == times[k]);
    span.values = hull(span.values, {values[k], values[k]});
    if (const bool is_last = k + 1 == times.size(); is_last || times[k + 1] > times[k]) {
      const double onward = is_last ? 0 : (values[k + 1] - values[k]) / (times[k + 1] - times[k]);
      span.slopes = hull(span.slopes, {onward, onward});
    }
    span.bend =
        std::max(span.bend,
                 std::abs(values[k] -
                          std::lerp(start, end, (times[k] - interval.low) / (interval.high - interval.low))));
    height += values[k] - least;
  }
  if (span.bend > 0) span.bend *= (span.kinks + 2) / height;
  return span;
}

void TimeSeries::finish() {
  std::size_t kept = 1;
  for (std::size_t k = 1; k < times.size(); ++k) {
    const bool straight = k + 1 < times.size() && times[kept - 1] < times[k] && times[k] < times[k + 1] &&
                          (values[k] - values[kept - 1]) * (times[k + 1] - times[k]) ==
                              (values[k + 1] - values[k]) * (times[k] - times[kept - 1]);
    if (straight) continue;
    times[kept] = times[k];
    values[kept++] = values[k];
  }
  times.resize(kept);
  values.resize(kept);
  least = *std::min_element(values.begin(), values.end());
}

}  // namespace subcell
