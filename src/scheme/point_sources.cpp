#include "scheme/point_sources.hpp"

#include <algorithm>

#include "element/bernstein.hpp"
#include "mesh/indices.hpp"
#include "mesh/locate.hpp"

namespace subcell {

PointSources::PointSources(const Space& space, const std::vector<PointSource>& sources) : sources_(sources) {
  std::vector<Point> places;
  places.reserve(sources.size());
  for (const PointSource& source : sources) places.push_back(source.place);
  const std::vector<std::vector<CellPoint>> found = find_sources(space.mesh(), places);
  std::vector<Table> to_points;
  for (std::size_t b = 0; !sources.empty() && b < space.blocks.size(); ++b) {
    const Shape shape = space.blocks[b].shape;
    to_points.push_back(basis_values(shape, space.degree(), quadrature(shape, 2 * space.degree()).points) *
                        inverse(mass_matrix(shape, space.degree())));
  }
  for (int k = 0; k < std::ssize(sources); ++k) {
    const double count = reduce(space.comm(), static_cast<double>(found[k].size()), MPI_SUM);
    for (const CellPoint& point : found[k]) {
      const Batches& batches = space.blocks[point.block];
      std::vector<double> weights = BasisAtPoint(batches.shape, space.degree())(point.xi);
      for (double& weight : weights) weight = std::max(weight, 0.0) / count;
      std::vector<double> at_points(to_points[point.block].rows());
      to_points[point.block].apply(weights.data(), at_points.data());
      parts_.push_back({k, point.block, index_of(batches.cells.all(), point.cell), weights, at_points});
    }
  }
}

bool PointSources::vary() const {
  return std::any_of(sources_.begin(), sources_.end(),
                     [](const PointSource& source) { return source.rate.time_dependent(); });
}

void PointSources::add(double t, std::vector<CellData>& blocks, std::vector<double>& load) const {
  for (const Part& part : parts_) {
    const PointSource& source = sources_[part.source];
    const double rate = source.rate ? source.rate.at(source.place, t) : 0;
    CellData& data = blocks[part.block];
    const int points = data.ref.rule.size();
    for (int q = 0; q < points; ++q)
      data.local.source.stored(part.place / lanes)[q][part.place % lanes] += rate * part.at_points[q];
    for (int i = 0; i < data.ref.nodes; ++i) {
      data.load.stored(part.place / lanes)[i][part.place % lanes] += rate * part.weights[i];
      load[data.batches->dofs[part.place / lanes][i * lanes + part.place % lanes]] += rate * part.weights[i];
    }
  }
}

}  // namespace subcell
