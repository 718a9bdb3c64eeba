#include "mesh/poly/imported_case.hpp"

#include "mesh/exchange.hpp"

namespace subcell {

ImportedCase::ImportedCase(const OpenCase& open)
    : whole_(open.fields),
      cell_count_(open.piece.cells()),
      ids_(open.piece.ids),
      memberships_(open.header.memberships) {
  const Polyhedra& piece = open.piece;
  contents = whole_->contents;
  walls = whole_->walls;
  for (const Polyhedra::Side& side : piece.sides) ids_.push_back(side.id);
  for (int s = 0; s < std::ssize(piece.sides); ++s)
    if (const int face = piece.inner_faces() + s; piece.loop(face).empty())
      ports_.push_back({piece.owners[face], s, piece.sides[s].membership, piece.sides[s].own_value});
  for (const PhysicalGroup& group : open.header.groups) groups_.emplace_back(group.tag, group.name);
}

void ImportedCase::follow(std::vector<int> cells, std::vector<int> faces) {
  cell_origins_ = std::move(cells);
  face_origins_ = std::move(faces);
  std::vector<int> places(cell_count_);
  for (int k = 0; k < std::ssize(cell_origins_); ++k) places[cell_origins_[k]] = k;
  for (Port& port : ports_) port.cell = places[port.cell];
  std::ranges::stable_sort(ports_, {}, &Port::cell);
}

void ImportedCase::share(Mesh& mesh) {
  if (!on_any_rank(mesh.comm, mesh.flow_case != nullptr)) return;
  if (!mesh.flow_case) mesh.flow_case = std::make_shared<ImportedCase>();
  ImportedCase& own = of(mesh);
  own.comm_ = mesh.comm;
  broadcast(mesh.comm, own.contents, own.walls);
}

// Refinement numbers the children of each cell in a row.
void ImportedCase::add_ports(Mesh& mesh) {
  if (whole_) children_ = mesh.global_cells / std::ssize(cell_origins_);
  broadcast(comm_, children_, ports_, groups_, memberships_);
  if (ports_.empty()) return;
  for (Port& port : ports_) port.membership += static_cast<int>(mesh.memberships.size());
  for (std::vector<int> membership : memberships_) {
    for (int& group : membership) {
      const auto& [tag, name] = groups_[group];
      group =
          static_cast<int>(std::ranges::find(mesh.groups, tag, &PhysicalGroup::tag) - mesh.groups.begin());
      if (group == std::ssize(mesh.groups)) mesh.groups.push_back({tag, name});
    }
    mesh.memberships.push_back(membership);
  }
}

std::span<const ImportedCase::Port> ImportedCase::ports_of(std::int64_t element) const {
  return {std::ranges::lower_bound(ports_, element / children_, {}, &Port::cell),
          std::ranges::upper_bound(ports_, element / children_, {}, &Port::cell)};
}

std::vector<double> ImportedCase::read_ports(const std::string& name, int frame) {
  std::vector<double> values;
  if (ports_.empty()) return values;
  const std::vector<double> faces = read(name, frame).faces;
  const std::size_t sides = ids_.size() - cell_count_;
  for (std::size_t k = 0; !faces.empty() && k < ports_.size(); ++k)
    values.push_back(faces[faces.size() - sides + ports_[k].side]);
  broadcast(comm_, values);
  return values;
}

bool flows_through_ports(const Mesh& mesh, const std::string& velocity_field) {
  return mesh.flow_case && mesh.flow_case->contents.has_flows(velocity_field) &&
         !ImportedCase::of(mesh).ports().empty();
}

CaseResult ImportedCase::means(const std::vector<Share>& cells, const std::vector<Share>& faces) const {
  std::vector<Share> sums(ids_.size());
  const auto add = [&](const std::vector<Share>& shares, const std::vector<int>& origins,
                       std::int64_t children) {
    gather_in_pieces(comm_, shares, 1, [&](std::span<const Share> some) {
      for (const Share& share : some) {
        Share& sum = sums[origins[share.place / children]];
        sum.integral += share.integral;
        sum.size += share.size;
      }
    });
  };
  add(cells, cell_origins_, children_);
  add(faces, face_origins_, 1);
  CaseResult result;
  for (std::size_t k = 0; k < sums.size(); ++k) {
    if (sums[k].size == 0 || ids_[k] < 0) continue;
    (k < cell_count_ ? result.cell_ids : result.side_ids).push_back(ids_[k]);
    (k < cell_count_ ? result.cell_values : result.side_values).push_back(sums[k].integral / sums[k].size);
  }
  return result;
}

void ImportedCase::on_root(const std::function<void()>& body) const {
  collectively(comm_, [&] {
    if (whole_) body();
  });
}

PolyField ImportedCase::read(const std::string& name, int frame) {
  PolyField field;
  on_root([&] { field = whole_->read(name, frame); });
  return field;
}

void ImportedCase::check_velocity(const std::string& name, bool keeps_divergence) {
  on_root([&] { whole_->check_velocity(name, keeps_divergence); });
}

void ImportedCase::check_output(const CaseOutput& output, Range times) {
  on_root([&] { whole_->check_output(output, times); });
}

void ImportedCase::write(const CaseOutput& output, const CaseResult& result) {
  on_root([&] { whole_->write(output, result); });
}

}  // namespace subcell
