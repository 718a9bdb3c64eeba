#include "scheme/nodal/sites.hpp"

#include <map>

#include "element/bernstein.hpp"
#include "mesh/exchange.hpp"
#include "space/integrals.hpp"
#include "space/volume/samples.hpp"

namespace subcell {
namespace {

/// The share of the way to the cell's centre by which a sample moves. It clears the rounding of a file's
/// coordinates, and changes a smooth parameter by less than `same_parameter`.
constexpr double site_inset = 1e-7;
constexpr double same_parameter = 1e-5;

/// A record has a local node, a weight, and the parameters.
constexpr std::size_t record_head = 2;

void add_samples(const Samples& samples, const std::vector<double>& weights,
                 const std::vector<Field>& parameters, std::vector<double>& records) {
  std::vector<std::vector<double>> values;
  values.reserve(parameters.size());
  for (const Field& parameter : parameters) values.push_back(samples.of(parameter, 0));
  for (int k = 0; k < samples.size(); ++k) {
    records.insert(records.end(), {static_cast<double>(samples.cells[k]), weights[k]});
    for (const std::vector<double>& column : values) records.push_back(column[k]);
  }
}

/// The parameters at the points of a map, as [parameter][point].
Packs sample_all(const BatchMap& map, const std::vector<Field>& parameters) {
  Packs values(parameters.size() * map.size());
  for (std::size_t p = 0; p < parameters.size(); ++p) map.sample(parameters[p], 0, &values[p * map.size()]);
  return values;
}

/// Sends the records of ghosts to their owners.
void move_to_owners(const Space& space, std::size_t width, std::vector<double>& records) {
  std::vector<int> ranks;
  std::vector<double> leaving;
  std::size_t kept = 0;
  for (std::size_t at = 0; at < records.size(); at += width) {
    const int ghost = static_cast<int>(records[at]) - space.owned();
    if (ghost < 0) {
      for (std::size_t k = 0; k < width; ++k) records[kept++] = records[at + k];
      continue;
    }
    const PetscSFNode owner = space.halo.owners()[ghost];
    ranks.push_back(static_cast<int>(owner.rank));
    records[at] = static_cast<double>(owner.index);
    leaving.insert(leaving.end(), &records[at], &records[at] + width);
  }
  records.resize(kept);
  const std::vector<double> arrived = AllToAll(space.comm(), ranks).send(leaving, width);
  records.insert(records.end(), arrived.begin(), arrived.end());
}

}  // namespace

SiteMaker::SiteMaker(const Space& space) : space_(space) {
  if (space.degree() > 0) weights_ = cell_volumes(space);
}

std::vector<Point> SiteMaker::inner_nodes(Shape shape, int degree) {
  std::vector<Point> points = control_points(shape, degree);
  const Point centre = reference_centre(shape);
  for (Point& xi : points)
    for (int k = 0; k < 3; ++k) xi[k] += site_inset * (centre[k] - xi[k]);
  return points;
}

/// Records of one node whose parameters are alike become one site, with their mean.
Sites SiteMaker::merged(std::vector<double> records, std::size_t parameters) const {
  const std::size_t width = record_head + parameters;
  move_to_owners(space_, width, records);
  std::vector<double> negligible(parameters);
  std::vector<int> starts(space_.owned() + 2);
  for (std::size_t at = 0; at < records.size(); at += width) {
    ++starts[static_cast<std::size_t>(records[at]) + 2];
    for (std::size_t p = 0; p < parameters; ++p)
      negligible[p] = std::max(negligible[p], site_inset * std::abs(records[at + record_head + p]));
  }
  MPI_Allreduce(MPI_IN_PLACE, negligible.data(), static_cast<int>(parameters), MPI_DOUBLE, MPI_MAX,
                space_.comm());
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<const double*> sorted(records.size() / width);
  for (std::size_t at = 0; at < records.size(); at += width)
    sorted[starts[static_cast<std::size_t>(records[at]) + 1]++] = &records[at + 1];

  Sites sites{{0}, {}, {}};
  for (int node = 0; node < space_.owned(); ++node) {
    for (int k = starts[node]; k < starts[node + 1]; ++k) {
      const double weight = sorted[k][0];
      const double* values = sorted[k] + 1;
      const auto suits = [&](std::size_t site) {
        for (std::size_t p = 0; p < parameters; ++p)
          if (std::abs(sites.parameters[site * parameters + p] - values[p]) >
              same_parameter * std::abs(values[p]) + negligible[p])
            return false;
        return true;
      };
      std::size_t site = sites.first.back();
      while (site < sites.weights.size() && !suits(site)) ++site;
      if (site == sites.weights.size()) {
        sites.weights.push_back(0);
        sites.parameters.insert(sites.parameters.end(), values, values + parameters);
      }
      sites.weights[site] += weight;
      for (std::size_t p = 0; p < parameters; ++p) {
        double& mean = sites.parameters[site * parameters + p];
        mean += weight / (sites.weights[site] + tiny) * (values[p] - mean);
      }
    }
    sites.first.push_back(static_cast<int>(sites.weights.size()));
  }
  return sites;
}

Sites SiteMaker::in_cells(const std::vector<char>& chosen, const std::vector<Field>& parameters) const {
  std::vector<double> records;
  if (space_.degree() == 0) {
    const Volumes& volumes = *space_.mesh().volumes;
    Samples centres;
    std::vector<double> weights;
    for (int cell = 0; cell < volumes.cells(); ++cell) {
      if (chosen[volumes.memberships.empty() ? 0 : volumes.memberships[cell]] == 0) continue;
      centres.add(volumes.centres[cell], cell);
      weights.push_back(volumes.measures[cell]);
    }
    add_samples(centres, weights, parameters, records);
  }
  for (std::size_t b = 0; b < weights_.size(); ++b) {
    const Batches& batches = space_.blocks[b];
    BatchMap map(batches, inner_nodes(batches.shape, space_.degree()));
    for (int batch = 0; batch < batches.count; ++batch) {
      if (!parameters.empty()) map.move_to(batch);
      const Packs values = sample_all(map, parameters);
      for (int lane = 0; lane < batches.filled[batch]; ++lane) {
        const bool counts = chosen[batches.block->membership(batches.cells[batch][lane])] != 0;
        for (int i = 0; counts && i < batches.nodes; ++i) {
          records.push_back(batches.dofs[batch][i * lanes + lane]);
          records.push_back(weights_[b][batch][i][lane]);
          for (std::size_t p = 0; p < parameters.size(); ++p)
            records.push_back(values[p * batches.nodes + i][lane]);
        }
      }
    }
  }
  return merged(std::move(records), parameters.size());
}

/// For one face of each of some cells.
void SiteMaker::add_faces(std::size_t block, int face, const std::vector<int>& cells,
                          const std::vector<Field>& parameters, std::vector<double>& records) const {
  const Batches& batches = space_.blocks[block];
  const int dim = dimension(batches.shape);
  const Shape shape = face_shape(batches.shape, face);
  Quadrature rule = quadrature(shape, 2 * space_.degree());
  const Table test = testing_table(basis_values(shape, space_.degree(), rule.points), rule);
  for (Point& xi : rule.points) xi = face_point(batches.shape, face, xi);
  std::vector<Point> nodes = inner_nodes(shape, space_.degree());
  for (Point& xi : nodes) xi = face_point(batches.shape, face, xi);
  const std::vector<int> numbers = face_nodes(batches.shape, space_.degree(), face);
  const Point normal = face_normal(batches.shape, face);
  const std::map<int, int> places = border_places(batches);
  BatchMap at_points(batches, rule.points);
  BatchMap at_nodes(batches, nodes);
  Packs areas(rule.size());
  Packs weights(nodes.size());
  for (std::size_t first = 0; first < cells.size(); first += lanes) {
    std::array<int, lanes> batch{};
    for (std::size_t lane = 0; lane < lanes; ++lane)
      batch[lane] = cells[std::min(first + lane, cells.size() - 1)];
    at_points.move_to(batch.data());
    at_nodes.move_to(batch.data());
    for (int q = 0; q < rule.size(); ++q) {
      std::array<Pack, 3> outward{};
      for (int k = 0; k < dim * dim; ++k)
        outward[k % dim] += normal[k / dim] * at_points.cofactor(k / dim, k % dim)[q];
      areas[q] = sqrt(outward[0] * outward[0] + outward[1] * outward[1] + outward[2] * outward[2]);
    }
    multiply(test, areas.data(), weights.data());
    const Packs values = sample_all(at_nodes, parameters);
    for (int lane = 0; lane < lanes && first + lane < cells.size(); ++lane) {
      const int place = places.at(batch[lane]);
      for (std::size_t a = 0; a < nodes.size(); ++a) {
        const int node = batches.dofs[place / lanes][numbers[a] * lanes + place % lanes];
        records.push_back(node);
        records.push_back(weights[a][lane]);
        for (std::size_t p = 0; p < parameters.size(); ++p)
          records.push_back(values[p * nodes.size() + a][lane]);
      }
    }
  }
}

Sites SiteMaker::on_faces(int membership, const std::vector<Field>& parameters) const {
  std::vector<double> records;
  if (space_.degree() == 0) {
    const Volumes& volumes = *space_.mesh().volumes;
    Samples centres;
    std::vector<double> weights;
    for (int face = volumes.inner_faces(); face < volumes.faces(); ++face) {
      if (volumes.seam_of(face) != nullptr || volumes.is_port(face) ||
          volumes.side_of(face).membership != membership)
        continue;
      centres.add(volumes.face_centres[face], volumes.owners[face], face);
      weights.push_back(norm(volumes.weighted_area(face)));
    }
    add_samples(centres, weights, parameters, records);
    return merged(std::move(records), parameters.size());
  }
  std::map<std::pair<int, int>, std::vector<int>> cells;  // by block and face
  for (const BoundaryFace& face : space_.mesh().boundary)
    if (face.membership == membership) cells[{face.block, face.face}].push_back(face.cell);
  for (const auto& [key, own] : cells) add_faces(key.first, key.second, own, parameters, records);
  return merged(std::move(records), parameters.size());
}

}  // namespace subcell
