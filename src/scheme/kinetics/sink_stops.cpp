#include "scheme/kinetics/sink_stops.hpp"

#include "element/dual.hpp"

namespace subcell {

template <class S>
double SinkStops::apply(const Approach& approach, const S* u, S* residual) {
  const Kinetics& kinetics = local_.kinetics();
  throttled_.assign(space_.padded(), 0);
  double supply = 0;
  for (int i = 0; i < space_.owned(); ++i) {
    // Adds up to `most` to the residual, in the direction `sign`, to keep the node from crossing `level`.
    const auto stop_at = [&](double level, double sign, double most) {
      if (most == 0) return;
      const double rate = approach.rate(i);
      S wanted = rate * (level - u[i]) - residual[i];
      if (approach.du_dt != nullptr) {
        const double mass = space_.lumped_mass()[i];
        wanted = wanted + mass * approach.du_dt[i];
        if constexpr (!Constant<S>) wanted.slope += mass * approach.du_dt_slope[i];
      }
      if (!(sign * value_of(wanted) > 0)) return;
      if (sign * value_of(wanted) < most)
        throttled_[i] = rate;
      else
        wanted = lift<S>(sign * most);
      residual[i] += wanted;
      supply += balance_part(wanted);
    };
    if (!kinetics.drops.empty()) stop_at(kinetics.levels[i], -1, kinetics.drops[i]);
    stop_at(approach.set.low, 1, local_.overrun[0][i]);
    stop_at(approach.set.high, -1, local_.overrun[1][i]);
  }
  return supply;
}

WithoutRows SinkStops::add_jacobian(double shift, CellSum& matrix) {
  if (!throttled_.empty()) Exchange<double>(space_.halo).share(throttled_.data());
  for (int i = 0; !throttled_.empty() && i < space_.owned(); ++i)
    if (throttled_[i] > 0)
      matrix.add_to_diagonal(i, std::max(throttled_[i] - space_.lumped_mass()[i] * shift, 0.0));
  return {space_, throttled_, matrix};
}

template double SinkStops::apply(const Approach&, const double*, double*);
template double SinkStops::apply(const Approach&, const Dual<double>*, Dual<double>*);

}  // namespace subcell
