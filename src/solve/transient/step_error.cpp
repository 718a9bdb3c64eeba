#include "solve/transient/step_error.hpp"

#include <cmath>

#include "element/bernstein.hpp"
#include "mesh/poly/volumes.hpp"

namespace subcell {

StepError::StepError(const Space& space) : space_(space) {
  const int p = space.degree();
  if (p == 0) return;
  for (const Batches& batches : space.blocks) {
    const Quadrature rule = quadrature(batches.shape, 2 * p);
    Table root = basis_values(batches.shape, p, rule.points);
    Table lower = p > 1 ? basis_values(batches.shape, p - 1, rule.points) : Table(rule.size(), 1);
    for (int q = 0; q < rule.size(); ++q) {
      const double weight = std::sqrt(rule.weights[q] / reference_measure(batches.shape));
      for (int j = 0; j < root.columns(); ++j) root(q, j) *= weight;
      for (int j = 0; j < lower.columns(); ++j) lower(q, j) = p > 1 ? weight * lower(q, j) : weight;
    }
    Table top = lower * solve(lower, root);
    for (int q = 0; q < rule.size(); ++q)
      for (int j = 0; j < root.columns(); ++j) top(q, j) -= root(q, j);
    Block& block = blocks_.emplace_back(Block{root, top, Packs(batches.count)});
    BatchMap map(batches, rule.points);
    for (int batch = 0; batch < batches.count; ++batch) {
      map.move_to(batch);
      for (int q = 0; q < rule.size(); ++q) block.volumes[batch] += rule.weights[q] * map.determinant()[q];
      for (int lane = batches.filled[batch]; lane < lanes; ++lane) block.volumes[batch][lane] = 0;
    }
  }
}

/// The mean square on each finite volume: of u, or of the linear part that the scheme reconstructs.
std::vector<double> StepError::volume_squares(const std::vector<double>& u, bool of_slopes) const {
  const Volumes& volumes = *space_.mesh().volumes;
  std::vector<double> squares(space_.owned());
  if (!of_slopes) {
    for (int i = 0; i < space_.owned(); ++i) squares[i] = u[i] * u[i];
    return squares;
  }
  for (int f = 0; f < volumes.inner_faces(); ++f) {
    const double rise = u[volumes.neighbours[f]] - u[volumes.owners[f]];
    for (const int i : {volumes.owners[f], volumes.neighbours[f]}) squares[i] += rise * rise;
  }
  for (const Volumes::Seam& seam : volumes.seams)
    squares[volumes.owners[seam.face]] += std::pow(u[seam.beyond] - u[volumes.owners[seam.face]], 2);
  for (int i = 0; i < space_.owned(); ++i)
    squares[i] *= volumes.dimension / (12.0 * static_cast<double>(volumes.halves(i).size()));
  return squares;
}

template <class Weigh>
double StepError::mean(Vec u, Table Block::*table, Weigh weigh) const {
  const std::vector<double> local = space_.with_ghosts(u);
  Pack total{};
  if (space_.degree() == 0) {
    const std::vector<double> squares = volume_squares(local, table == &Block::top_root);
    for (int first = 0; first < space_.owned(); first += lanes) {
      Pack own{};
      Pack measures{};
      for (int lane = 0; lane < std::min(lanes, space_.owned() - first); ++lane) {
        own[lane] = squares[first + lane];
        measures[lane] = space_.mesh().volumes->measures[first + lane];
      }
      total += measures * weigh(own);
    }
  }
  for (std::size_t b = 0; b < blocks_.size(); ++b) {
    const Batches& batches = space_.blocks[b];
    Packs nodal(batches.nodes);
    Packs values((blocks_[b].*table).rows());
    for (int batch = 0; batch < batches.count; ++batch) {
      gather(local.data(), batches.dofs[batch], batches.nodes, nodal.data());
      multiply(blocks_[b].*table, nodal.data(), values.data());
      Pack squares{};
      for (const Pack& value : values) squares += value * value;
      total += blocks_[b].volumes[batch] * weigh(squares);
    }
  }
  return std::sqrt(reduce(space_.comm(), sum(total), MPI_SUM) / space_.measure());
}

double StepError::largest(Vec error) const {
  Pack most{};
  mean(error, &Block::root, [&](Pack squares) { return most = max(squares, most); });
  return std::sqrt(reduce(space_.comm(), subcell::largest(most), MPI_MAX));
}

double StepError::norm(Vec error) const {
  return mean(error, &Block::root, [](Pack squares) { return squares; });
}

// On a cell, a wave of the amplitude A has Legendre modes of the size A (k h)^p p! / (2p)! / sqrt(2p + 1), so
// the next is smaller by k h / (4p + 2).
double StepError::of_space(Vec u, double amplitude) const {
  const int p = std::max(space_.degree(), 1);
  const double unit =
      amplitude / 2 * std::tgamma(p + 1) / std::tgamma(2 * p + 1) / std::sqrt(2 * p + 1) + 1e-100;
  return mean(u, &Block::top_root,
              [&](Pack squares) {
                Pack growth = squares / (unit * unit);
                for (int lane = 0; p > 1 && lane < lanes; ++lane)
                  growth[lane] = std::pow(growth[lane], 1.0 / p);
                return squares * min(growth, splat(4));
              }) /
         (4 * p + 2);
}

}  // namespace subcell
