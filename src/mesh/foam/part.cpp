#include "mesh/foam/part.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <climits>

#include "base/text.hpp"
#include "mesh/foam/dictionary.hpp"
#include "mesh/jacobian.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void refuse_file(const fs::path& path, const std::string& cause) {
  throw InputError(fmt::format("{}: {}", path.string(), cause));
}

void check_indices(const fs::path& path, const std::vector<int>& indices, std::size_t count,
                   const char* what) {
  for (const int index : indices)
    if (static_cast<std::size_t>(index) >= count)
      refuse_file(path,
                  fmt::format("the file is damaged, or of another mesh: there is no {} {}", what, index));
}

/// A list of at most `most` labels.
std::vector<int> read_labels(const fs::path& path, std::size_t most) {
  std::vector<int> labels;
  const std::size_t size = FoamStream(path).list(labels);
  if (size > most)
    refuse_file(path, fmt::format("it has {} entries, but the mesh has only {} faces", size, most));
  labels.resize(size, labels.empty() ? 0 : labels[0]);
  return labels;
}

std::optional<int> as_label(const std::string& word) {
  const double value = foam_number(word).value_or(-1);
  if (value < 0 || value > INT_MAX || value != std::floor(value)) return std::nullopt;
  return static_cast<int>(value);
}

/// Returns the number of cells.
int read_cells(const fs::path& folder, Polyhedra& mesh) {
  const std::size_t faces = mesh.starts.size() - 1;
  mesh.owners = read_labels(folder / "owner", faces);
  if (mesh.owners.size() != faces)
    refuse_file(folder / "owner", fmt::format("it has {} entries for {} faces", mesh.owners.size(), faces));
  mesh.neighbours = read_labels(folder / "neighbour", faces);
  while (!mesh.neighbours.empty() && mesh.neighbours.back() == -1) mesh.neighbours.pop_back();
  // A cell has four faces at least, and a face two cells at most.
  check_indices(folder / "owner", mesh.owners, faces / 2, "cell");
  check_indices(folder / "neighbour", mesh.neighbours, faces / 2, "cell");
  std::vector<int> counts(faces / 2);
  for (const int cell : mesh.owners) ++counts[cell];
  for (int f = 0; f < mesh.inner_faces(); ++f) {
    ++counts[mesh.neighbours[f]];
    if (mesh.neighbours[f] == mesh.owners[f])
      refuse_file(folder / "neighbour",
                  fmt::format("the file is damaged: face {} has one cell on both sides", f));
  }
  while (!counts.empty() && counts.back() == 0) counts.pop_back();
  if (const auto open = std::ranges::find_if(counts, [](int count) { return count < 4; });
      open != counts.end())
    refuse_file(folder / "owner",
                fmt::format("the mesh is damaged: cell {} has only {} faces", open - counts.begin(), *open));
  return static_cast<int>(counts.size());
}

FoamPatch read_patch(const fs::path& path, const FoamEntry& entry) {
  const auto label = [&](const char* key) {
    const std::optional<int> value = as_label(entry.word(key));
    if (!value) refuse_file(path, fmt::format("the patch \"{}\" has no valid {}", excerpt(entry.key), key));
    return *value;
  };
  FoamPatch patch;
  patch.name = entry.key;
  patch.type = entry.word("type");
  patch.start = label("startFace");
  patch.size = label("nFaces");
  if (const FoamEntry* groups = entry.find("inGroups"))
    for (const FoamToken& token : groups->tokens) patch.groups.push_back(token.text);
  if (patch.type != "patch") patch.groups.push_back(patch.type);
  if (patch.type == "processor" || patch.type == "processorCyclic") patch.neighbour = label("neighbProcNo");
  patch.partner = entry.word(patch.is_cyclic() ? "neighbourPatch" : "referPatch");
  patch.turns = patch.is_cyclic() && entry.word("transform") != "translational";
  if (patch.type == "overset" || patch.type.starts_with("nonConformal") ||
      (patch.type.starts_with("cyclic") && !patch.is_cyclic()))
    refuse_file(path,
                fmt::format("the patch \"{}\" is of type {}, which is not supported: only faces that match "
                            "one to one can be joined",
                            excerpt(patch.name), excerpt(patch.type)));
  return patch;
}

/// The two halves of a cyclic may name a group in the place of each other.
void pair_by_groups(const FoamEntry& all, std::vector<FoamPatch>& patches) {
  std::map<std::string, FoamPatch*> firsts;
  for (FoamPatch& patch : patches) {
    const std::string group = all.find(patch.name)->word("coupleGroup");
    if (!patch.is_cyclic() || group.empty()) continue;
    const auto [first, fresh] = firsts.try_emplace(group, &patch);
    if (!fresh && patch.partner.empty()) patch.partner = first->second->name;
    if (!fresh && first->second->partner.empty()) first->second->partner = patch.name;
  }
}

std::vector<FoamPatch> read_patches(const fs::path& path, const fs::path& root, const Polyhedra& mesh) {
  FoamStream stream(path);
  std::vector<FoamPatch> patches;
  int next = mesh.inner_faces();
  const FoamEntry all = read_named_list(stream, root);
  for (const FoamEntry& entry : all.entries) {
    FoamPatch& patch = patches.emplace_back(read_patch(path, entry));
    if ((patch.size > 0 && patch.start != next) || patch.size > mesh.faces() - next)
      refuse_file(path,
                  fmt::format("the file is damaged, or of another mesh: the patch \"{}\" should start at "
                              "face {}, and end by face {}",
                              excerpt(patch.name), next, mesh.faces()));
    patch.start = std::exchange(next, next + patch.size);
    patch.cells.assign(mesh.owners.begin() + patch.start, mesh.owners.begin() + next);
    for (int f = patch.start; f < next && !patch.is_seam() && patch.type != "empty"; ++f) {
      Point& normal = patch.normals.emplace_back(doubled_area(mesh, f));
      const double size = norm(normal);
      for (double& component : normal) component = size > 0 ? component / size : 0;
    }
  }
  pair_by_groups(all, patches);
  if (next != mesh.faces())
    refuse_file(path, fmt::format("the file is damaged, or of another mesh: no patch has face {}", next));
  return patches;
}

void read_zones(const fs::path& path, const fs::path& root, FoamMesh& mesh) {
  FoamStream stream(path);
  const FoamEntry all = read_named_list(stream, root);
  for (const FoamEntry& entry : all.entries) {
    const FoamEntry* labels = entry.find("cellLabels");
    if (labels == nullptr || labels->tokens.empty())
      refuse_file(path, fmt::format("the zone \"{}\" has no cellLabels", excerpt(entry.key)));
    const std::vector<FoamToken>& tokens = labels->tokens;
    std::vector<int> cells = tokens[0].list ? tokens[0].list->labels : std::vector<int>();
    for (std::size_t k = tokens[0].text == "(" ? 1 : 2; k + 1 < tokens.size(); ++k)
      cells.push_back(as_label(tokens[k].text).value_or(-1));
    check_indices(path, cells, mesh.part.cells, "cell");
    mesh.part.zones.push_back(entry.key);
    mesh.zones.push_back(std::move(cells));
  }
}

}  // namespace

Point doubled_area(const Polyhedra& mesh, int face) {
  const std::span<const int> loop = mesh.loop(face);
  const auto from_first = [&](std::size_t k) {
    return difference(mesh.points[loop[k]], mesh.points[loop[0]]);
  };
  Point sum{};
  for (std::size_t k = 2; k < loop.size(); ++k)
    sum = difference(sum, cross(from_first(k), from_first(k - 1)));
  return sum;
}

FoamMesh read_part(const FoamLayout& layout, int index) {
  const FoamLayout::Region& region = layout.regions[layout.region_of(index)];
  const fs::path folder = layout.folder(index, region.faces) / "polyMesh";
  const fs::path points = layout.folder(index, region.points) / "polyMesh" / "points";
  FoamMesh read;
  Polyhedra& mesh = read.polyhedra;
  FoamStream(folder / "faces").loops(mesh.starts, mesh.corners);
  for (std::size_t f = 0; f + 1 < mesh.starts.size(); ++f)
    if (mesh.starts[f + 1] - mesh.starts[f] < 3)
      refuse_file(folder / "faces",
                  fmt::format("the file is damaged: face {} has fewer than three points", f));
  if (const std::size_t count = FoamStream(points).list(mesh.points, 3); count != mesh.points.size())
    refuse_file(points, "the file is damaged: all its points are the same");
  if (!std::ranges::all_of(mesh.points, [](const Point& x) { return dot(x, x) < 1e100; }))
    refuse_file(points, "the file is damaged: a point lies beyond 1e50");
  check_indices(folder / "faces", mesh.corners, mesh.points.size(), "point");

  FoamPart& part = read.part;
  part.index = index;
  part.cells = read_cells(folder, mesh);
  part.inner_faces = mesh.inner_faces();
  part.patches = read_patches(folder / "boundary", layout.root, mesh);
  if (foam_file_exists(folder / "cellZones")) read_zones(folder / "cellZones", layout.root, read);
  if (layout.processors > 0 && foam_file_exists(folder / "cellProcAddressing")) {
    std::vector<int> ids;
    FoamStream(folder / "cellProcAddressing").list(ids);
    part.ids.assign(ids.begin(), ids.end());
  }
  return read;
}

}  // namespace subcell
