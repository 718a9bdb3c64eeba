#include "scheme/stiffness.hpp"

#include "scheme/transport.hpp"

namespace subcell {
namespace {

/// A bound on |V| over a batch of cells and all states.
template <class E>
Pack speed_bound(const E& element, const CellData& data, const Law& law, int batch) {
  if (law.flux == nullptr) return data.speed[batch][0];
  const Pack* v = data.point_velocity[batch];
  const int points = element.points();
  Pack fastest{};
  // The norm is convex, so it is largest at a corner of the box of wave speeds. Opposite corners are alike.
  for (int signs = 0; signs < 1 << (E::dim - 1); ++signs) {
    for (int q = 0; q < points; ++q) {
      std::array<Pack, E::dim> corner{};
      for (int k = 0; k < E::dim; ++k)
        for (int m = 0; m < E::dim; ++m)
          corner[k] +=
              ((signs >> m & 1) != 0 ? -1 : 1) * law.speeds.first[m] * v[(k * E::dim + m) * points + q];
      fastest = max(fastest, speed_squared(E::shape, corner.data()));
    }
  }
  return sqrt(fastest);
}

template <class E, int Carriers, bool Linear>
void add_block(const CellData& data, const Scheme& scheme, const Law& law, std::vector<double>& upwind,
               std::vector<double>& room) {
  const E element(data.ref);
  for (int batch = 0; batch < data.batches->count; ++batch) {
    std::array<Pack, E::max_nodes> a;
    std::array<Pack, E::max_nodes> kappa;
    std::fill_n(a.begin(), element.nodes(), Pack{});
    std::fill_n(kappa.begin(), element.nodes(), Pack{});
    Pack least_capacity{};
    if (scheme.room > 0)
      least_capacity =
          scheme.room * capacity_unit(E::shape, element.degree()) * speed_bound(element, data, law, batch);
    const auto add = [&](int i, int j, const Coupling<Carriers>& c_ij, const Coupling<Carriers>& c_ji,
                         Pack least) {
      Pack d{};
      if constexpr (Linear) {
        const double floor = scheme.viscosity_floor * capacity_unit(E::shape, element.degree());
        d = upwind_viscosity(c_ij, c_ji, max(least, floor * data.speed[batch][0]));
        a[i] += d - c_ij[0];
        a[j] += d - c_ji[0];
      } else {
        Pack reverse{};
        for (int m = 0; m < Carriers; ++m) {
          d += law.speeds.first[m] * abs(c_ij[m]);
          reverse += law.speeds.first[m] * abs(c_ji[m]);
        }
        d = max(d, reverse);
        a[i] += 2 * d;
        a[j] += 2 * d;
      }
      // a_ij exceeds 2 d_ij where the velocity converges.
      kappa[i] += max(2 * max(d, least_capacity), Linear ? d - c_ij[0] : d);
      kappa[j] += max(2 * max(d, least_capacity), Linear ? d - c_ji[0] : d);
    };
    const Couplings<E, Carriers> couplings(element, data, batch);
    if (scheme.full_stencil) couplings.on_all_pairs(add);
    for (int e = 0; !scheme.full_stencil && e < element.edges(); ++e)
      couplings.on_edge(e, scheme.assembled, add);
    scatter_add(a.data(), data.batches->dofs[batch], element.nodes(), upwind.data());
    scatter_add(kappa.data(), data.batches->dofs[batch], element.nodes(), room.data());
  }
}

}  // namespace

void Stiffness::update(const Space& space, const Coefficients& coefficients, const Boundary& boundary,
                       const Scheme& scheme, const Law& law) {
  std::vector<double> fixed(space.padded());
  std::vector<double> upwind(space.padded());
  std::vector<double> room(space.padded());
  boundary.add_rates(law, fixed, room);
  if (!scheme.target) std::fill(room.begin(), room.end(), 0);
  for (const CellData& data : coefficients.blocks) {
    with_shape(data.ref.shape, [&](auto shape) {
      using E = Element<shape(), 0>;
      if (law.flux == nullptr)
        add_block<E, 1, true>(data, scheme, law, upwind, room);
      else
        add_block<E, E::dim, false>(data, scheme, law, upwind, room);
    });
  }
  sums_.resize(space.padded());
  const double beta = scheme.limited() ? scheme.cancellation : 1;
  for (int i = 0; i < space.local(); ++i)
    sums_[i] = {fixed[i] + (1 - beta) * upwind[i], beta * upwind[i], room[i]};
  Exchange<Sums> exchange(space.halo);
  exchange.begin_collect(sums_.data());
  exchange.end_collect(sums_.data(), [](Sums& a, const Sums& b) {
    a = {a.fixed + b.fixed, a.upwind + b.upwind, a.room + b.room};
  });
  for (int i = 0; !coefficients.decay.empty() && i < space.owned(); ++i)
    sums_[i].fixed += std::abs(coefficients.decay[i]);
}

}  // namespace subcell
