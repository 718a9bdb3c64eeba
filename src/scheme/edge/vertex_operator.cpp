#include "scheme/edge/vertex_operator.hpp"

#include "base/vec.hpp"
#include "mesh/poly/volumes.hpp"
#include "scheme/edge/links.hpp"

namespace subcell {
namespace {

/// On a rotated seam there is no gradient.
EdgeRows vertex_rows(const ElementTerms& terms) {
  const LogScope event("SubcellEdges");
  EdgeRows rows(terms.space());
  EdgeRows::Row row;
  for_each_star(terms.space(), terms.coefficients(), [&](int, const std::vector<Link>& links) {
    row.edges.clear();
    row.central = std::ranges::any_of(links, &Link::turned);
    for (const Link& link : links)
      row.edges.push_back({.node = rows.number_of(link.to),
                           .offset = link.offset,
                           .carries = link.flow > 0,
                           .flow = link.flow,
                           .reach = scaled((1 - muscl_kappa) / 2, link.offset)});
    rows.add(row);
  });
  rows.finish();
  return rows;
}

}  // namespace

VertexOperator::VertexOperator(ElementTerms& terms)
    : EdgeOperator(terms, vertex_rows(terms)), elements_(terms), open_nodes_(terms.boundary().open_nodes()) {}

void VertexOperator::update_cfl(CflCondition& cfl) {
  std::vector<double> entering = elements_.boundary_rates().entering;
  entering.resize(rows_.padded());
  std::vector<double> leaving(rows_.padded());
  for (std::size_t b = 0; b < rows_.batches().size(); ++b) {
    const EdgeRows::Batch& batch = rows_.batches()[b];
    const double* flows = scalars(rows_.flows(batch));
    for (int k = 0; k < batch.out * lanes; ++k) {
      leaving[b * lanes + k % lanes] += flows[k];
      entering[rows_.neighbours(batch)[k]] += flows[k];
    }
  }
  Exchange<double>(rows_.halo()).combine(entering.data(), add_into);
  cfl.update(scheme(), [&](int i) { return NodeRates{entering[i], leaving[i]}; });
}

// The boundary's terms are those of the low-order scheme.
template <class S>
Byproducts VertexOperator::add_boundary(const Parameters& at, Muscl<S>& pass,
                                        std::vector<Record<S>>& states) const {
  states.resize(space().padded());
  for (const int i : open_nodes_) states[i].at[state::u] = pass.values()[i];
  const Scheme low_order = scheme().low_order();
  const Selection& selection = selection_of(at);
  std::vector<Work<S>> work;
  for (const CellData& data : elements_.coefficients().blocks) {
    work.push_back(
        {data, low_order, terms_.equation(), at.invariant, nullptr, states.data(), nullptr, pass.sums()});
    if (!selection.weights.empty()) work.back().weights = selection.weights[work.size() - 1].data();
  }
  Byproducts found;
  elements_.boundary().apply(work, found.outflow);
  return found;
}

Byproducts VertexOperator::add_terms(const Parameters& at, const MusclInputs& inputs, Muscl<double>& pass) {
  Byproducts found = add_boundary(at, pass, states_);
  pass.add_edges(inputs);
  return found;
}

Byproducts VertexOperator::add_terms(const Parameters& at, const MusclInputs& inputs,
                                     Muscl<Dual<double>>& pass) {
  Byproducts found = add_boundary(at, pass, dual_states_);
  pass.add_edges(inputs);
  return found;
}

void VertexOperator::add_jacobian(const Parameters& /*at*/, Vec /*u*/, LowOrderWeights /*low_order_weights*/,
                                  CellSum& /*matrix*/) {
  throw std::logic_error("the edge-based scheme has no assembled Jacobian at degree 1");
}

Byproducts VertexOperator::balance(const Parameters& at, Vec u) {
  terms_.move_to(at.time);
  values_.begin(selection_of(at), ReadView(u).data());
  return add_boundary(at, values_, states_);
}

}  // namespace subcell
