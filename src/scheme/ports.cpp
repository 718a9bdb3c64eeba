#include "scheme/ports.hpp"

#include "mesh/poly/imported_case.hpp"
#include "scheme/boundary/conditions.hpp"

namespace subcell {

Ports::Ports(const Space& space, const Problem& problem)
    : mesh_(space.mesh()), problem_(problem), clock_(mesh_, problem) {
  if (!flows_through_ports(mesh_, problem.velocity_field)) return;
  const ImportedCase& imported = ImportedCase::of(mesh_);
  data_.resize(mesh_.memberships.size());
  const std::vector<Condition> conditions = boundary_conditions(mesh_, problem);
  for (const ImportedCase::Port& port : imported.ports()) {
    const Condition own = at_ports(conditions[port.membership], problem);
    if (!port.own_value && (own.kind == Condition::Kind::inflow || own.kind == Condition::Kind::dirichlet))
      data_[port.membership] = own.data;
  }
  for (int b = 0; b < std::ssize(space.blocks); ++b) {
    const Batches& batches = space.blocks[b];
    for (int batch = 0; batch < batches.count; ++batch)
      for (int lane = 0; lane < batches.filled[batch]; ++lane)
        for (const ImportedCase::Port& port :
             imported.ports_of(batches.block->ids[batches.cells[batch][lane]])) {
          const Field* data = port.own_value ? nullptr : data_[port.membership];
          std::vector<Set>& sets = sets_[{b, batch}];
          auto set = std::ranges::find_if(sets, [&](const Set& other) {
            return other.membership == port.membership && other.data == data && other.ports[lane] < 0;
          });
          if (set == sets.end()) (set = sets.insert(set, {port.membership, data}))->ports.fill(-1);
          set->ports[lane] = static_cast<int>(&port - imported.ports().data());
        }
  }
}

std::span<const Ports::Set> Ports::in(int block, int batch) const {
  const auto found = sets_.find({block, batch});
  return found == sets_.end() ? std::span<const Set>() : found->second;
}

// A case that has ports holds each frame until the next.
void Ports::move_to(double t) {
  if (!*this) return;
  ImportedCase& imported = ImportedCase::of(mesh_);
  factor_ =
      (problem_.velocity_factor ? problem_.velocity_factor(t) : 1) / static_cast<double>(imported.children());
  const int frame = clock_.at(problem_.velocity_factor ? 0 : t).first;
  if (frame != frame_) flows_ = imported.read_ports(problem_.velocity_field, frame);
  frame_ = frame;
}

Pack Ports::flows(const Set& set) const {
  Pack rates{};
  for (int lane = 0; lane < lanes; ++lane)
    if (set.ports[lane] >= 0) rates[lane] = factor_ * flows_[set.ports[lane]];
  return rates;
}

void Ports::sample(const Set& set, const BatchMap& map, double t, Pack* values) {
  std::fill_n(values, map.size(), Pack{});
  const KnownPlaces known(map.places(), map.block(), {map.cells(), lanes}, map.basis(), set.ports);
  if (*set.data) set.data->evaluate(map.places(), t, {scalars(values), map.places().size()});
}

}  // namespace subcell
