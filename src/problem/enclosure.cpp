#include "problem/enclosure.hpp"

#include <algorithm>

#include "problem/elementary.hpp"

namespace subcell {

using namespace interval;

/// The bounds and the roughness of one node of the formula on the window.
struct Enclosure::State : Jet {
  static constexpr int none = -1;
  static constexpr int several = -2;

  std::array<double, 4> roughness{};
  Range crossing = empty_range;
  bool rigid = true;  ///< whether time does no more than shift its level sets
  bool only_moves = true;
  Range exponent{0, 0};  ///< the range of the exponent, if it is a multiple of an exponential
  /// The first node that has the same level sets as this one. A function of one operand has its operand's.
  int level_sets = none;
  /// For each direction of space: the node along whose level sets this one is rough, if lines in that
  /// direction cross them well; or else `several`.
  std::array<int, 3> crossed{none, none, none};
};

namespace {

using State = Enclosure::State;

/// A feature that moves this many box widths in a step has a roughness in time of one radian.
constexpr double smooth_travel = 4;
constexpr double broken_travel = 2;

class Examination {
 public:
  Examination(const Window& window, std::vector<State>& states) : window_(window), states_(states) {
    for (int k = 0; k < 5; ++k) {
      const auto varies = [k](const Jet& variable) { return magnitude(variable.slopes[k]) > 0; };
      if (std::any_of(window.variables.begin(), window.variables.end(), varies)) directions_[count_++] = k;
    }
  }

  void run(const Expressions::Node& node, int id, const TimeSeries* table) {
    id_ = id;
    const auto operand = [&](int k) -> const State& { return states_[std::max(node.operands[k], 0)]; };
    State& result = states_[id] =
        table != nullptr ? looked_up(*table, operand(0)) : apply(node, operand(0), operand(1), operand(2));
    if (std::isnan(result.range.low + result.range.high) && result.range != whole_line)
      result.range = whole_line;
    if (is_point(result.range)) result = constant(result.range.low);
  }

 private:
  template <class F>
  void for_each_direction(F body) const {
    for (int i = 0; i < count_; ++i) body(directions_[i]);
  }

  static State constant(double value) { return {{value, {value, value}}}; }
  static bool is_constant(const State& a) { return is_point(a.range); }

  State variable(int which) const {
    State x{window_.variables[which]};
    x.level_sets = id_;
    x.rigid = which != Jet::time;
    for (int k = 0; k < 4; ++k) x.roughness[k] = magnitude(x.slopes[k]) / window_.extent[which];
    return x;
  }

  /// Narrows the range by the mean value theorem, which undoes most of what intervals overestimate.
  void tighten(State& a) const {
    if (!window_.single) return;
    double reach = 0;
    for_each_direction([&](int k) { reach += k == Jet::rounding ? 0 : magnitude(a.slopes[k]) / 2; });
    const Range near{std::max(a.range.low, a.centre - reach), std::min(a.range.high, a.centre + reach)};
    if (reach < infinity && near.low <= near.high &&
        near.high - near.low < 0.99 * (a.range.high - a.range.low))
      a.range = near;
  }

  /// Tightens the result of two operands that both vary, and tests whether it is rigid.
  void combine(State& a) const {
    tighten(a);
    for (int k = 0; k < 3; ++k) a.rigid = a.rigid || mignitude(a.slopes[k]) > 0.2437 * magnitude(a.slopes[k]);
  }

  static void cross(int& crossed, int level_sets) {
    if (level_sets != State::none)
      crossed = crossed == State::none || crossed == level_sets ? level_sets : State::several;
  }

  /// Passes an operand's roughness on to a result. That of a product is the sum of its factors'.
  void inherit(State& to, const State& from, bool product = false) const {
    for (int k = 0; k < 4; ++k)
      to.roughness[k] =
          product ? to.roughness[k] + from.roughness[k] : std::max(to.roughness[k], from.roughness[k]);
    for (int k = 0; k < 3; ++k) cross(to.crossed[k], from.crossed[k]);
    to.rigid = to.rigid && from.rigid;
    to.only_moves = to.only_moves && from.only_moves;
    if (to.crossing.low > to.crossing.high) to.crossing = from.crossing;
    if (from.level_sets != State::none)
      to.level_sets =
          to.level_sets == State::none || to.level_sets == from.level_sets ? from.level_sets : id_;
  }

  /// Notes that `result` is rough along the level sets of `operand`.
  void roughen(State& result, const State& operand, double curvature) const {
    const bool own = operand.level_sets == id_ || operand.level_sets == State::none;
    const State& source = own ? operand : states_[operand.level_sets];
    const bool broken = !(curvature < infinity);
    std::array<double, 4> sizes{};
    for (int k = 0; k < 4; ++k) sizes[k] = magnitude((broken ? source : operand).slopes[k]);
    // A step must be shorter for an operand that is far from linear.
    if (const Range rate = operand.slopes[Jet::time];
        !broken && sizes[0] + sizes[1] + sizes[2] == 0 && sizes[Jet::time] < infinity)
      sizes[Jet::time] += rate.high - rate.low;
    const double total = sizes[0] + sizes[1] + sizes[2] + sizes[3];
    // An operand that jumps has already been flagged as broken at its jump.
    for (double& size : sizes)
      if (size > 0)
        size = !(total < infinity) ? 1e-3 * Roughness::broken
               : broken            ? size / total * Roughness::broken
                                   : std::min(curvature * size, Roughness::broken);
    const double in_space = sizes[0] + sizes[1] + sizes[2];
    if (!operand.rigid && in_space > 1 && sizes[Jet::time] > 0.01 && total < infinity)
      result.only_moves = false;
    if (window_.single && total < infinity)
      sizes[Jet::time] /= std::max(1.0, (broken ? broken_travel : smooth_travel) * in_space);
    if (!(total < infinity)) sizes[Jet::time] = 0;
    for (int k = 0; k < 4; ++k) result.roughness[k] = std::max(result.roughness[k], sizes[k]);
    if (in_space < 1 || !(total < infinity)) return;

    // The kink of max(a, b) runs along the level sets of a - b, which are not its own.
    const int family = operand.level_sets == id_ ? State::several - 1 - id_ : operand.level_sets;
    const double steepness =
        magnitude(source.slopes[0]) + magnitude(source.slopes[1]) + magnitude(source.slopes[2]);
    for (int k = 0; k < 3; ++k) {
      const Range slope = source.slopes[k];
      if (magnitude(slope) <= 1e-9 * steepness) continue;
      // The thresholds are not round numbers: a regular mesh would hit those, and rounding would then decide.
      const bool steep =
          mignitude(slope) >=
          (window_.lenient ? 0.0137 * steepness : std::max(0.1973 * steepness, 0.4871 * magnitude(slope)));
      cross(result.crossed[k], steep ? family : State::several);
    }
  }

  /// Notes a jump or a kink where `operand` passes a level.
  void breaks_at(State& result, const State& operand, double level, bool jumps) const {
    roughen(result, operand, infinity);
    const Range slope = operand.slopes[0];
    if (result.crossing.low > result.crossing.high && mignitude(slope) > 0 && magnitude(slope) < infinity)
      result.crossing = (level - operand.centre) * inverse(slope);
    for_each_direction([&](int k) {
      if (jumps && k != Jet::rounding && magnitude(operand.slopes[k]) > 0) result.slopes[k] = whole_line;
    });
  }

  /// The range shrunk by the rounding error, so that a jump along a side of the box does not count as inside.
  static Range core(const State& a) {
    const double error = magnitude(a.slopes[Jet::rounding]);
    if (!(error > 0 && error < infinity)) return a.range;
    return a.range.high - a.range.low > 2 * error ? Range{a.range.low + error, a.range.high - error}
                                                  : Range{a.centre, a.centre};
  }

  State chain(const State& a, const Elementary& f) const {
    State result{{f.centre, f.values}};
    inherit(result, a);
    for_each_direction([&](int k) { result.slopes[k] = f.slopes * a.slopes[k]; });
    result.slopes[Jet::rounding] = mignitude(f.slopes) * a.slopes[Jet::rounding];
    if (f.curvature > 0) roughen(result, a, f.curvature);
    return result;
  }

  /// a^b. Where that is the tail of an exponential, its roughness is reduced as the exponential's would be.
  State raised(const State& a, double b, const Elementary& f) const {
    State result = chain(a, f);
    result.exponent = b * a.exponent;
    const double left = result.exponent.high;
    if (!(left < 0)) return result;
    for (double& roughness : result.roughness)
      if (left < -80 || !Roughness::is_broken(roughness)) roughness *= left < -80 ? 0 : std::exp(left / 4);
    if (result.roughness[0] + result.roughness[1] + result.roughness[2] < 1) result.crossed.fill(State::none);
    return result;
  }

  State exponential(Op op, const State& a) const {
    State result = chain(a, elementary(op, a.centre, a.range));
    result.exponent = op == Op::exp ? a.range : abs(a.range);
    return result;
  }

  /// The lower bound on a sum's exponent that one of its terms gives.
  static double dominance(const State& term, const State& other) {
    if (!(term.exponent.low > 0)) return std::min(term.exponent.low, 0.0);
    return std::clamp(std::log((mignitude(term.range) + 1e-300) / (magnitude(other.range) + 1e-300)), 0.0,
                      term.exponent.low);
  }

  State sum(const State& a, const State& b, double sign) const {
    State result{{a.centre + sign * b.centre, a.range + (sign > 0 ? b.range : -b.range)}};
    result.exponent = {std::max(dominance(a, b), dominance(b, a)),
                       std::max(a.exponent.high, b.exponent.high)};
    inherit(result, a);
    inherit(result, b);
    for_each_direction(
        [&](int k) { result.slopes[k] = a.slopes[k] + (sign > 0 ? b.slopes[k] : -b.slopes[k]); });
    if (!is_constant(a) && !is_constant(b)) combine(result);
    return result;
  }

  State product(const State& a, const State& b) const {
    State result{{a.centre * b.centre, &a == &b ? square(a.range) : a.range * b.range}};
    result.exponent = a.exponent + b.exponent;
    inherit(result, a);
    inherit(result, b, true);
    for_each_direction([&](int k) { result.slopes[k] = a.slopes[k] * b.range + a.range * b.slopes[k]; });
    result.slopes[Jet::rounding] =
        mignitude(b.range) * a.slopes[Jet::rounding] + mignitude(a.range) * b.slopes[Jet::rounding];
    if (!is_constant(a) && !is_constant(b)) combine(result);
    return result;
  }

  /// A switch between a and b where `test` passes zero.
  State either(const State& a, const State& b, const State& test, double centre, bool jumps) const {
    State result{{centre, hull(a.range, b.range)}};
    for (const State* part : {&test, &a, &b}) inherit(result, *part);
    for_each_direction([&](int k) { result.slopes[k] = hull(a.slopes[k], b.slopes[k]); });
    breaks_at(result, test, 0, jumps);
    return result;
  }

  /// A function that is constant but for steps, which lie at `level` and perhaps beyond.
  template <class F>
  State steps(const State& a, F f, double level) const {
    State result{{f(a.centre), image(core(a), f)}};
    if (is_constant(result)) return result;
    inherit(result, a);
    breaks_at(result, a, level, true);
    return result;
  }

  State is_zero(const State& a, bool yes) const {
    if (is_constant(a) || mignitude(core(a)) > 0) return constant((a.range == Range{0, 0}) == yes ? 1 : 0);
    return either(constant(0), constant(1), a, (a.centre == 0) == yes ? 1 : 0, true);
  }

  State least(const State& a, const State& b, double sign) const {
    const State difference = sum(a, b, -1);
    const Range gap = sign * core(difference);
    if (gap.high <= 0 || gap.low >= 0) return gap.high <= 0 ? a : b;
    const auto pick = [sign](double p, double q) { return sign * p < sign * q ? p : q; };
    State result = either(a, b, difference, pick(a.centre, b.centre), false);
    result.range = {pick(a.range.low, b.range.low), pick(a.range.high, b.range.high)};
    return result;
  }

  /// A table applied to an operand. Many slight kinks, as in a densely sampled curve, count as none.
  State looked_up(const TimeSeries& table, const State& a) const {
    constexpr int many = 4;
    constexpr double slight = 1e-3;
    const TimeSeries::Span span = table.on(core(a));
    State result = chain(a, {table.value(a.centre), span.values, span.slopes, 0});
    if (span.kinks > 0 && (span.jumps || span.kinks < many || !(span.bend < slight)))
      breaks_at(result, a, span.middle_kink, span.jumps);
    return result;
  }

  State angle(const State& y, const State& x) const {
    const Range scale = inverse(square(x.range) + square(y.range));
    State result{{std::atan2(y.centre, x.centre), empty_range}};
    for (const double p : {y.range.low, y.range.high})
      for (const double q : {x.range.low, x.range.high})
        result.range = hull(result.range, {std::atan2(p, q), std::atan2(p, q)});
    for_each_direction(
        [&](int k) { result.slopes[k] = scale * (x.range * y.slopes[k] - y.range * x.slopes[k]); });
    result.slopes[Jet::rounding] =
        std::sqrt(scale.low) * hull(x.slopes[Jet::rounding], y.slopes[Jet::rounding]);
    for (const State* part : {&y, &x}) {
      inherit(result, *part);
      roughen(result, *part, std::sqrt(scale.high));
    }
    if (x.range.low < 0 && y.range.low < 0 && y.range.high >= 0) {
      result.range = {-std::numbers::pi, std::numbers::pi};
      breaks_at(result, y, 0, true);
    }
    return result;
  }

  State apply(const Expressions::Node& node, const State& a, const State& b, const State& c) const {
    const auto smooth = [this](Op op, const State& x) { return chain(x, elementary(op, x.centre, x.range)); };
    // clang-format off
    switch (node.op) {
      case Op::constant: return constant(node.value);
      case Op::variable: return variable(static_cast<int>(node.value));
      case Op::add: return sum(a, b, 1);
      case Op::subtract: return sum(a, b, -1);
      case Op::multiply: case Op::chain: return product(a, b);
      case Op::divide: return product(a, is_constant(b) ? constant(1 / b.centre) : raised(b, -1, reciprocal(b.centre, b.range)));
      case Op::power: return is_constant(b) ? raised(a, b.centre, power(a.centre, a.range, b.centre))
                                            : exponential(Op::exp, product(b, smooth(Op::log, a)));
      case Op::sqrt: return raised(a, 0.5, power(a.centre, a.range, 0.5));
      case Op::exp: case Op::cosh: case Op::sinh: return exponential(node.op, a);
      case Op::atan2: return angle(a, b);
      case Op::abs: { State r = least(a, smooth(Op::negate, a), -1); r.range = abs(a.range); return r; }
      case Op::min: return least(a, b, 1);
      case Op::max: return least(a, b, -1);
      case Op::sign: return steps(a, [](double x) { return x > 0 ? 1.0 : x < 0 ? -1.0 : 0.0; }, 0);
      case Op::floor: return steps(a, [](double x) { return std::floor(x); }, std::floor(core(a).high));
      case Op::ceil: return steps(a, [](double x) { return std::ceil(x); }, std::ceil(core(a).low));
      case Op::rint: return steps(a, [](double x) { return std::floor(x + 0.5); }, std::floor(core(a).high + 0.5) - 0.5);
      case Op::less: return steps(sum(a, b, -1), [](double x) { return x < 0 ? 1.0 : 0.0; }, 0);
      case Op::less_equal: return steps(sum(a, b, -1), [](double x) { return x <= 0 ? 1.0 : 0.0; }, 0);
      case Op::equal: return is_zero(sum(a, b, -1), true);
      case Op::not_equal: return is_zero(sum(a, b, -1), false);
      case Op::select: return is_constant(a) || mignitude(core(a)) > 0 ? (a.range == Range{0, 0} ? c : b)
                                                                       : either(b, c, a, a.centre == 0 ? c.centre : b.centre, true);
      default: return smooth(node.op, a);
    }
    // clang-format on
  }

  const Window& window_;
  std::vector<State>& states_;
  std::array<int, 5> directions_{};
  int count_ = 0;
  int id_ = 0;
};

bool switches(Op op) {
  constexpr std::array all{Op::abs, Op::sign, Op::floor,      Op::ceil,  Op::rint,      Op::atan2, Op::min,
                           Op::max, Op::less, Op::less_equal, Op::equal, Op::not_equal, Op::table};
  return std::find(all.begin(), all.end(), op) != all.end();
}

bool is_linear(Op op) {
  return op == Op::add || op == Op::subtract || op == Op::negate || op == Op::multiply || op == Op::select;
}

}  // namespace

void Roughness::merge(const Roughness& other) {
  for (int k = 0; k < 4; ++k) along[k] = std::max(along[k], other.along[k]);
  for (int k = 0; k < 3; ++k) transversal[k] = transversal[k] && other.transversal[k];
  only_moves = only_moves && other.only_moves;
  if (crossing.low > crossing.high) crossing = other.crossing;
}

Enclosure::Enclosure(const Expressions& graph, Expressions::Id result, Field rate)
    : tables_(graph.tables), rate_(std::move(rate)) {
  std::vector<int> place(result + 1, Expressions::none);
  place[result] = 0;
  for (int id = result; id >= 0; --id)
    for (const int operand : graph[id].operands)
      if (place[id] != Expressions::none && operand != Expressions::none) place[operand] = 0;
  for (int id = 0; id <= result; ++id) {
    if (place[id] == Expressions::none) continue;
    place[id] = static_cast<int>(nodes_.size());
    for (int& operand : nodes_.emplace_back(graph[id]).operands)
      if (operand != Expressions::none) operand = place[operand];
    using enum Variable;
    varies_in_space_ = graph.depends(id, x) || graph.depends(id, y) || graph.depends(id, z);
    varies_in_time_ = graph.depends(id, t);
    switches_in_space_ = switches_in_space_ || (varies_in_space_ && switches(graph[id].op));
    switches_in_time_ = switches_in_time_ || (varies_in_time_ && switches(graph[id].op));
    moves_ = moves_ || (varies_in_space_ && varies_in_time_ && !is_linear(graph[id].op));
  }
  states_.resize(nodes_.size());
}

Enclosure::~Enclosure() = default;

Roughness Enclosure::examine(const Window& window) const {
  Examination examination(window, states_);
  for (int id = 0; id < std::ssize(nodes_); ++id)
    examination.run(
        nodes_[id], id,
        nodes_[id].op == Op::table ? tables_[static_cast<std::size_t>(nodes_[id].value)].get() : nullptr);
  const State& result = states_.back();
  Roughness roughness{
      .along = result.roughness, .only_moves = result.only_moves, .crossing = result.crossing};
  for (int k = 0; k < 3; ++k) roughness.transversal[k] = result.crossed[k] != State::several;
  return roughness;
}

Roughness roughness_of(const Formulas& formulas, const Window& window) {
  Roughness roughness;
  for (const Enclosure* formula : formulas) roughness.merge(formula->examine(window));
  return roughness;
}

}  // namespace subcell
