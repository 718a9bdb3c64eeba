#include "mesh/draft.hpp"

#include <cmath>
#include <map>

#include "mesh/exchange.hpp"
#include "mesh/indices.hpp"

namespace subcell {

Mesh empty_like(const Mesh& mesh) {
  Mesh draft;
  draft.comm = mesh.comm;
  draft.dimension = mesh.dimension;
  draft.source = mesh.source;
  draft.groups = mesh.groups;
  draft.memberships = mesh.memberships;
  draft.regions = mesh.regions;
  draft.region_memberships = mesh.region_memberships;
  draft.periodic = mesh.periodic;
  draft.embedding = mesh.embedding;
  draft.file = mesh.file;
  draft.notes = mesh.notes;
  draft.flow_case = mesh.flow_case;
  for (const CellBlock& block : mesh.blocks) {
    draft.blocks.emplace_back().shape = block.shape;
    draft.blocks.back().geometry_degree = block.geometry_degree;
  }
  return draft;
}

void compact_vertices(Mesh& draft, const std::vector<std::int64_t>& ids) {
  std::vector<PetscInt> numbers(ids.size(), -1);
  for (CellBlock& block : draft.blocks) {
    for (PetscInt& vertex : block.points[0]) {
      if (numbers[vertex] < 0) {
        numbers[vertex] = static_cast<PetscInt>(draft.vertex_ids.size());
        draft.vertex_ids.push_back(ids[vertex]);
      }
      vertex = numbers[vertex];
    }
  }
}

int RegionMarks::with(int mark, int tag) {
  const auto [entry, fresh] = steps_.try_emplace({mark, tag}, static_cast<int>(tags_.size()));
  if (fresh) {
    std::set<int> tags = tags_[mark];
    tags.insert(tag);
    tags_.push_back(std::move(tags));
  }
  return entry->second;
}

void RegionMarks::apply(Mesh& draft, MPI_Comm comm) const {
  std::set<std::vector<int>> sets;
  for (const std::set<int>& tags : tags_) sets.emplace(tags.begin(), tags.end());
  sets = union_over_ranks(comm, sets);
  const std::vector<std::vector<int>> all(sets.begin(), sets.end());
  std::set<int> distinct;
  for (const std::vector<int>& tags : all) distinct.insert(tags.begin(), tags.end());
  const std::vector<int> ordered(distinct.begin(), distinct.end());
  for (const int tag : ordered) draft.regions.push_back({tag, ""});
  draft.region_memberships = all;
  for (std::vector<int>& membership : draft.region_memberships)
    for (int& tag : membership) tag = index_of(ordered, tag);
  std::vector<int> numbers;
  numbers.reserve(tags_.size());
  for (const std::set<int>& tags : tags_)
    numbers.push_back(index_of(all, std::vector(tags.begin(), tags.end())));
  for (CellBlock& block : draft.blocks) {
    if (ordered.empty()) block.memberships.clear();
    for (int& mark : block.memberships) mark = numbers[mark];
  }
}

CellTransform::CellTransform(const Table& matrix, int width) : rows_(matrix.rows()), width_(width) {
  for (int i = 0; i < matrix.rows(); ++i)
    for (int j = 0; j < matrix.columns(); ++j)
      if (std::abs(matrix(i, j)) > 1e-11) rows_[i].emplace_back(j, matrix(i, j));
}

// A row sums to one. Working from its first value keeps that exact, however far the cell is from the origin.
void CellTransform::append(const double* values, std::vector<double>& to) const {
  for (const auto& row : rows_) {
    for (int k = 0; k < width_; ++k) {
      const long double origin = values[row[0].first * width_ + k];
      long double sum = 0;
      for (const auto& [j, weight] : row) sum += weight * (values[j * width_ + k] - origin);
      to.push_back(static_cast<double>(origin + sum));
    }
  }
}

void GroupMarks::add(const Corners& face, int tag, int origin) {
  const PetscInt number = faces_.insert(face);
  tags_.resize(faces_.size());
  origins_.resize(faces_.size());
  tags_[number].insert(tag);
  origins_[number] = origin;
}

std::set<int> GroupMarks::tags() const {
  std::set<int> all;
  for (const std::set<int>& own : tags_) all.insert(own.begin(), own.end());
  return all;
}

void GroupMarks::apply(Mesh& draft, const std::set<int>& all_tags) const {
  const std::vector<int> tags(all_tags.begin(), all_tags.end());
  for (const int tag : tags) draft.groups.push_back({tag, ""});
  std::map<std::set<int>, int> memberships;
  for (const std::set<int>& own : tags_) {
    if (!memberships.emplace(own, static_cast<int>(draft.memberships.size())).second) continue;
    draft.memberships.emplace_back();
    for (const int tag : own) draft.memberships.back().push_back(index_of(tags, tag));
  }
  for (int b = 0; b < std::ssize(draft.blocks); ++b) {
    const CellBlock& block = draft.blocks[b];
    const auto& faces = entities(block.shape, draft.dimension - 1);
    for (int cell = 0; cell < block.size(); ++cell)
      for (int f = 0; f < face_count(block.shape); ++f)
        if (const PetscInt found = faces_.find(select(cell_points(block, 0, cell), faces[f])); found >= 0)
          draft.boundary.push_back({b, cell, f, memberships[tags_[found]], origins_[found]});
  }
}

}  // namespace subcell
