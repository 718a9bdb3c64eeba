#include "mesh/poly/imported_case.hpp"

#include "mesh/exchange.hpp"

namespace subcell {

ImportedCase::ImportedCase(std::shared_ptr<FlowCase> whole, const Polyhedra& piece)
    : whole_(std::move(whole)), cell_count_(piece.cells()), ids_(piece.ids) {
  contents = whole_->contents;
  walls = whole_->walls;
  for (const Polyhedra::Side& side : piece.sides) ids_.push_back(side.id);
}

void ImportedCase::follow(std::vector<int> cells, std::vector<int> faces) {
  cell_origins_ = std::move(cells);
  face_origins_ = std::move(faces);
}

void ImportedCase::share(Mesh& mesh) {
  if (!on_any_rank(mesh.comm, mesh.flow_case != nullptr)) return;
  if (!mesh.flow_case) mesh.flow_case = std::make_shared<ImportedCase>();
  auto& own = dynamic_cast<ImportedCase&>(*mesh.flow_case);
  own.comm_ = mesh.comm;
  broadcast(mesh.comm, own.contents, own.walls);
}

// Refinement numbers the children of each cell in a row.
CaseResult ImportedCase::means(const Mesh& mesh, const std::vector<Share>& cells,
                               const std::vector<Share>& faces) const {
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
  add(cells, cell_origins_, whole_ ? mesh.global_cells / std::ssize(cell_origins_) : 1);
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
