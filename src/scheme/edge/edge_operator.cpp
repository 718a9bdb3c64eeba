#include "scheme/edge/edge_operator.hpp"

#include "base/vec.hpp"

namespace subcell {

EdgeOperator::EdgeOperator(Terms& terms, EdgeRows rows)
    : Operator(terms), rows_(std::move(rows)), values_(rows_) {
  whole_.batches.emplace_back(static_cast<int>(rows_.batches().size()));
}

void EdgeOperator::follow_scheme() {
  if (!scheme().needs_marks())
    indicator_.reset();
  else if (!indicator_)
    indicator_ = std::make_unique<GradientIndicator>(space(), scheme().indicator_constant, rows_.graph());
}

Selection EdgeOperator::select(const NodeFlags& chosen) const {
  Selection part(space(), chosen);
  rows_.extend(part);
  return part;
}

MusclInputs EdgeOperator::inputs(const Parameters& at, const Scheme& scheme, const double* u) {
  // A hundredth of the rounding error of the data. Only explicit steps spread tails that are so thin.
  const double negligible = at.euler_step > 0 ? 1e-18 * (at.data.high - at.data.low) : 0;
  return {.scheme = scheme,
          .selection = selection_of(at),
          .invariant = at.invariant,
          .stretch = stretch_.data(),
          .marks = marks_for(at, scheme, u),
          .flux = terms_.problem().flux.get(),
          .negligible = negligible,
          .antidiffusion = at.antidiffusion};
}

Byproducts EdgeOperator::add_up(const Parameters& at, const double* u, Form form) {
  prepare(at);
  terms_.linearise_source(at, u, false);
  const Scheme used = form == Form::low_order ? scheme().low_order() : scheme();
  values_.begin(selection_of(at), u);
  return add_terms(at, inputs(at, used, u), values_);
}

Byproducts EdgeOperator::evaluate(const Parameters& at, Vec u, Vec out, Form form) {
  const LogScope event("SubcellResidual");
  ++evaluations_;
  Byproducts found = add_up(at, ReadView(u).data(), form);
  store(at, values_.sums(), form, WriteView(out).data());
  return found;
}

Byproducts EdgeOperator::differentiate(const Parameters& at, Vec u, Vec direction, Vec product, Form form) {
  const LogScope event("SubcellJacobian");
  ++evaluations_;
  prepare(at);
  if (!slopes_) slopes_.emplace(rows_);
  const ReadView values(u);
  const ReadView slopes(direction);
  std::vector<Dual<double>> state(space().owned());
  for (int i = 0; i < space().owned(); ++i) state[i] = {values[i], slopes[i]};
  terms_.linearise_source(at, values.data(), true);
  const Scheme used = form == Form::low_order ? scheme().low_order() : scheme();
  slopes_->begin(selection_of(at), state.data());
  Byproducts found = add_terms(at, inputs(at, used, values.data()), *slopes_);
  const WriteView out(product);
  for (int i = 0; i < space().owned(); ++i) out[i] = slopes_->sums()[i].slope;
  return found;
}

}  // namespace subcell
