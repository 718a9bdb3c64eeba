#pragma once

#include "element/element.hpp"
#include "scheme/cell_data.hpp"

namespace subcell {

/// The flux -K grad(u_h) at the points of a batch of cells, from the reference gradient.
template <class E, class T>
void diffusive_flux(const E& element, const CellData& data, int batch, const T (*du)[E::max_points],
                    T (*flux)[E::max_points]) {
  const auto multiply_by = [&](auto entry) {
    repeat(element.points(), [&](int q) {
      repeat(Fixed<E::dim>{}, [&](int k) {
        T total = -T{};
        repeat(Fixed<E::dim>{}, [&](int l) { total -= entry(pair_index(k, l), q) * du[l][q]; });
        flux[k][q] = total;
      });
    });
  };
  const Pack* diffusivity = data.diffusivity[batch];
  if (data.uniform_diffusivity)
    multiply_by([=](int pair, int) { return diffusivity[pair]; });
  else
    multiply_by([&](int pair, int q) { return diffusivity[pair * element.points() + q]; });
}

/// k_ij: the low-order scheme gives node i the diffusion k_ij (u_j - u_i).
inline Pack edge_conductance(const Pack* conductance, const Edge& edge) {
  return conductance[pair_index(edge.axis_ij, edge.axis_ji)];
}

/// Diffusion adds to a node's allowance this factor times CellData::diffusive_rate times a distance in u.
/// That covers the Galerkin diffusion term when the distance is the variation of u on the cell.
inline constexpr double diffusive_stretch = 4;

}  // namespace subcell
