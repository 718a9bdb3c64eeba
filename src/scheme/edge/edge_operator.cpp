#include "scheme/edge/edge_operator.hpp"

#include "base/vec.hpp"

namespace subcell {

EdgeOperator::EdgeOperator(ElementTerms& terms)
    : Operator(terms),
      elements_(terms),
      rows_(space(), terms.coefficients()),
      values_(space(), rows_, terms.boundary()) {
  whole_.batches.emplace_back(static_cast<int>(rows_.batches().size()));
  indicator_ =
      std::make_unique<GradientIndicator>(space(), scheme().indicator_constant, rows_.graph(space().comm()));
}

Inputs EdgeOperator::inputs(const Parameters& at, const Scheme& scheme, const double* u) {
  return {scheme,
          terms_.equation(),
          elements_.coefficients(),
          elements_.boundary(),
          last_cfl(),
          selection_of(at),
          at.invariant,
          at.data.high - at.data.low,
          stretch_.data(),
          nullptr,
          marks_for(at, scheme, u)};
}

void EdgeOperator::update_cfl(CflCondition& cfl) {
  cfl.update(elements_.coefficients(), elements_.boundary(), scheme(), terms_.equation(), &rows_);
}

Selection EdgeOperator::select(const NodeFlags& chosen) const {
  Selection part(space(), chosen);
  rows_.extend(part);
  return part;
}

Byproducts EdgeOperator::evaluate(const Parameters& at, Vec u, Vec out, Form form) {
  const LogScope event("SubcellResidual");
  assert(form != Form::low_order);
  ++evaluations_;
  prepare(at);
  const ReadView values(u);
  Byproducts found;
  store(at, values_.run(inputs(at, scheme(), values.data()), values.data(), found.outflow), form,
        WriteView(out).data());
  return found;
}

Byproducts EdgeOperator::differentiate(const Parameters& at, Vec u, Vec direction, Vec product,
                                       Form /*form*/) {
  const LogScope event("SubcellJacobian");
  ++evaluations_;
  prepare(at);
  if (!slopes_) slopes_.emplace(space(), rows_, elements_.boundary());
  const ReadView values(u);
  const ReadView slopes(direction);
  std::vector<Dual<double>> state(space().owned());
  for (int i = 0; i < space().owned(); ++i) state[i] = {values[i], slopes[i]};
  Byproducts found;
  const Dual<double>* sums = slopes_->run(inputs(at, scheme(), values.data()), state.data(), found.outflow);
  const WriteView out(product);
  for (int i = 0; i < space().owned(); ++i) out[i] = sums[i].slope;
  return found;
}

void EdgeOperator::add_jacobian(const Parameters& /*at*/, Vec /*u*/, LowOrderWeights /*low_order_weights*/,
                                CellSum& /*matrix*/) {
  throw std::logic_error("the edge-based scheme has no assembled Jacobian");
}

Byproducts EdgeOperator::balance(const Parameters& at, Vec u) {
  terms_.move_to(at.time);
  Byproducts found;
  values_.evaluate_boundary(inputs(at, scheme().low_order(), nullptr), ReadView(u).data(), found.outflow);
  return found;
}

}  // namespace subcell
