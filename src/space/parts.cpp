#include "space/parts.hpp"

#include <algorithm>
#include <numeric>

#include "mesh/indices.hpp"

namespace subcell {

void spread_maxima(const Numbering& numbering, MPI_Comm comm,
                   const std::function<bool(const CellPlace&)>& joins, std::vector<double>& values) {
  const int local = numbering.local();
  DisjointSets sets(local);
  const NodeCells mesh(numbering);
  for (const CellPlace& cell : mesh.cells())
    if (joins(cell))
      for (int node = 1; node < numbering.blocks[cell.block].nodes; ++node)
        sets.unite(unknown_at(numbering, cell, 0), unknown_at(numbering, cell, node));
  for (bool spreading = true; spreading;) {
    const std::vector<double> before = values;
    for (int i = 0; i < local; ++i) values[sets.find(i)] = std::max(values[sets.find(i)], values[i]);
    for (int i = 0; i < local; ++i) values[i] = values[sets.find(i)];
    share_maxima(numbering.halo, values);
    spreading = on_any_rank(comm, values != before);
  }
}

// A part is identified by its highest global unknown, whose owner numbers the part.
Parts::Parts(const Numbering& numbering, MPI_Comm comm) {
  const std::vector<PetscInt> numbers = numbering.global_numbers();
  std::vector<double> labels(numbers.begin(), numbers.end());
  const auto always = [](const CellPlace&) { return true; };
  spread_maxima(numbering, comm, always, labels);
  int own = 0;
  for (int i = 0; i < numbering.local(); ++i)
    labels[i] = i < numbering.owned() && labels[i] == numbers[i] ? own++ : -1;
  int end = 0;
  MPI_Scan(&own, &end, 1, MPI_INT, MPI_SUM, comm);
  MPI_Allreduce(&own, &count, 1, MPI_INT, MPI_SUM, comm);
  for (double& label : labels) label += label >= 0 ? end - own : 0;
  spread_maxima(numbering, comm, always, labels);
  of_node.assign(labels.begin(), labels.begin() + numbering.local());
}

}  // namespace subcell
