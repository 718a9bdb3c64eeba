#include "solve/balance.hpp"

namespace subcell {

Balance::Balance(const Space& space, const Byproducts& found) {
  const Mesh& mesh = space.mesh();
  std::vector<double> sums{found.outflow.entering, found.outflow.leaving, found.source, found.reaction,
                           found.turnover};
  const auto first_group = std::ssize(sums);
  sums.resize(first_group + mesh.groups.size());
  for (std::size_t k = 0; k < found.outflow.by_membership.size(); ++k)
    for (const int group : mesh.memberships[k]) sums[first_group + group] += found.outflow.by_membership[k];
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), static_cast<int>(sums.size()), MPI_DOUBLE, MPI_SUM, space.comm());
  const double gain = sums[0] + std::max(sums[2], 0.0) - std::min(sums[3], 0.0);
  const double loss = sums[1] - std::min(sums[2], 0.0) + std::max(sums[3], 0.0);
  supply = gain - loss;
  throughput = std::max({gain, loss, sums[4]});
  group_outflow.assign(sums.begin() + first_group, sums.end());
}

}  // namespace subcell
