#include "scheme/operator.hpp"

#include "base/vec.hpp"
#include "scheme/cell/cell_operator.hpp"
#include "scheme/edge/edge_operator.hpp"

namespace subcell {

std::unique_ptr<Operator> make_operator(Terms& terms) {
  auto& elements = dynamic_cast<ElementTerms&>(terms);
  if (terms.scheme().edge_based) return std::make_unique<EdgeOperator>(elements);
  return std::make_unique<CellOperator>(elements);
}

Operator::Operator(Terms& terms)
    : terms_(terms), whole_(terms.space()), stretch_(terms.space().owned() + lanes), cfl_(terms.space()) {}

const CflCondition& Operator::cfl(const Parameters& at) {
  terms_.move_to(at);
  if (std::exchange(cfl_version_, terms_.cfl_version()) != terms_.cfl_version()) {
    update_cfl(cfl_);
    euler_step_.reset();
  }
  return cfl_;
}

void Operator::prepare(const Parameters& at) {
  assert(at.euler_step >= 0 && at.invariant.low <= at.invariant.high);
  cfl(at);
  const double step = scheme().stretch_by_step ? at.euler_step : 0;
  if (euler_step_ == step && step_fractions_ == at.step_fractions) return;
  euler_step_ = step;
  step_fractions_ = at.step_fractions;
  const double frequency = step > 0 ? 1 / step : 0;
  const double fixed = scheme().stretch;
  for (int i = 0, owned = space().owned(); i < owned; ++i)
    stretch_[i] = 2 * (step > 0 ? cfl_.stretch(i, step_fractions_ != nullptr ? frequency / step_fractions_[i]
                                                                             : frequency)
                                : fixed);
}

const SmoothnessMarks* Operator::marks_for(const Parameters& at, const Scheme& scheme, const double* u) {
  if (!scheme.needs_marks()) return nullptr;
  if (at.marks == nullptr && at.part == nullptr) indicator_->evaluate(u, at.data, marks_);
  return at.marks != nullptr ? at.marks : &marks_;
}

void Operator::store(const Parameters& at, const double* sums, Form form, double* out) const {
  const double* inverse_mass = cfl_.inverse_mass().data();
  const double sign = form == Form::defect ? -1 : 1;
  for (const Runs::Run run : selection_of(at).nodes.runs()) {
    if (form == Form::rate) {
#pragma omp simd
      for (int i = run.begin; i < run.end; ++i) out[i] = inverse_mass[i] * sums[i];
    } else {
#pragma omp simd
      for (int i = run.begin; i < run.end; ++i) out[i] = sign * sums[i];
    }
  }
  if (form == Form::accumulated) selection_of(at).rim.for_each([=](int i) { out[i] += sums[i]; });
}

void Operator::mark(const Parameters& at, Vec u, SmoothnessMarks& marks,
                    const GradientIndicator::Scope* scope) {
  if (indicator_) indicator_->evaluate(ReadView(u).data(), at.data, marks, scope);
}

GradientIndicator::Scope Operator::cells_touching(const NodeFlags& chosen) const {
  return indicator_ ? indicator_->cells_touching(chosen) : GradientIndicator::Scope{};
}

}  // namespace subcell
