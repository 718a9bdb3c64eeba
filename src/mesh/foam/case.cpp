#include "mesh/foam/case.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "mesh/exchange.hpp"
#include "mesh/file/mesh_file.hpp"
#include "mesh/foam/fields.hpp"
#include "mesh/foam/layer.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// Some groups, by their names.
class GroupIndex {
 public:
  explicit GroupIndex(std::vector<PhysicalGroup>& groups) : groups_(groups) {}

  /// A new name is given the next tag.
  int operator()(const std::string& name) {
    const auto [found, fresh] = indices_.try_emplace(name, groups_.size());
    if (fresh) groups_.push_back({found->second + 1, is_utf8(name) ? name : from_windows_1252(name)});
    return found->second;
  }

 private:
  std::vector<PhysicalGroup>& groups_;
  std::map<std::string, int> indices_;
};

/// Makes one rank's piece from its parts, with what it knows of all the parts.
class PieceBuilder {
 public:
  PieceBuilder(const FoamLayout& layout, std::vector<FoamMesh>& own, Mesh& header)
      : layout_(layout), own_(own), header_(header), groups_(header.groups) {
    std::set<FoamPart> parts;
    for (const FoamMesh& mesh : own) parts.insert(mesh.part);
    parts = union_over_ranks(header.comm, parts);
    all_.assign(parts.begin(), parts.end());
    name_patches();
  }

  Polyhedra build() {
    number_cells();
    Polyhedra piece;
    collectively(header_.comm, [&] { piece = join_parts(); });
    mark_zones(piece);
    return piece;
  }

  /// The tags of the groups that are walls.
  std::vector<int> walls() const { return {walls_.begin(), walls_.end()}; }

 private:
  /// Patches that have faces become groups, in the order of the file.
  void name_patches() {
    std::set<std::string> used;
    for (const FoamPart& part : all_)
      for (const FoamPatch& patch : part.patches) {
        if (patch.size > 0 && !patch.is_seam() && patch.type != "empty") used.insert(patch.name);
        if (patch.size > 0 && (patch.is_cyclic() || patch.type == "processorCyclic")) header_.periodic = true;
      }
    for (const FoamPart& part : all_)
      for (const FoamPatch& patch : part.patches) {
        if (!used.contains(patch.name)) continue;
        const int tag = groups_(patch.name) + 1;
        if (patch.type == "wall" || patch.type.ends_with("Wall")) walls_.insert(tag);
      }
    for (int g = 0; g < std::ssize(header_.groups); ++g) header_.memberships.push_back({g});
  }

  /// The cells of the regions follow each other. Within a region they have the ids of the whole mesh, unless
  /// the addressing is missing or stale, as it is after meshing in parallel.
  void number_cells() {
    std::vector<std::int64_t> starts(layout_.regions.size() + 1), firsts;
    for (const FoamPart& part : all_) {
      std::int64_t& count = starts[layout_.region_of(part.index) + 1];
      firsts.push_back(std::exchange(count, count + part.cells));
    }
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    header_.global_cells = starts.back();
    if (starts.back() == 0) throw InputError(layout_.root + ": its mesh has no cells");
    std::vector<std::int64_t> ids;
    bool valid = true;
    for (FoamMesh& mesh : own_) {
      const int region = layout_.region_of(mesh.part.index);
      valid = valid && std::ssize(mesh.part.ids) == mesh.part.cells;
      for (std::int64_t& id : mesh.part.ids) {
        valid = valid && id >= 0 && id < starts[region + 1] - starts[region];
        ids.push_back(id += starts[region]);
      }
    }
    if (!on_any_rank(header_.comm, !valid) && are_distinct(ids)) return;
    for (FoamMesh& mesh : own_) {
      FoamPart& part = mesh.part;
      part.ids.resize(part.cells);
      std::iota(part.ids.begin(), part.ids.end(), starts[layout_.region_of(part.index)] + firsts[part.index]);
    }
  }

  bool are_distinct(const std::vector<std::int64_t>& ids) const {
    const int size = size_of(header_.comm);
    std::vector<int> homes(ids.size());
    std::ranges::transform(ids, homes.begin(), [&](std::int64_t id) { return static_cast<int>(id % size); });
    std::vector<bool> seen(header_.global_cells / size + 1);
    bool repeats = false;
    for (const std::int64_t id : AllToAll(header_.comm, homes).send(ids)) {
      repeats = repeats || seen[id / size];
      seen[id / size] = true;
    }
    return !on_any_rank(header_.comm, repeats);
  }

  static const FoamPatch* named(const FoamPart& part, const std::string& name) {
    const auto found = std::ranges::find(part.patches, name, &FoamPatch::name);
    return found == part.patches.end() ? nullptr : &*found;
  }

  /// The other half of a seam, or null.
  const FoamPatch* other_half(const FoamPart& part, const FoamPatch& patch, const FoamPart& there) const {
    if (patch.is_cyclic()) {
      const FoamPatch* other = named(part, patch.partner);
      return other != nullptr && other != &patch && other->is_cyclic() && other->partner == patch.name
                 ? other
                 : nullptr;
    }
    const FoamPatch* cyclic = named(part, patch.partner);
    const FoamPatch* found = nullptr;
    for (const FoamPatch& other : there.patches)
      if (other.neighbour == layout_.processor_of(part.index) && &there != &part &&
          other.partner == (cyclic != nullptr ? cyclic->partner : "") &&
          std::exchange(found, &other) != nullptr)
        return nullptr;
    return found;
  }

  /// The first side of a seam, which is numbered by the lower of its two halves.
  Polyhedra::Side seam_side(const FoamPart& part, const FoamPatch& patch) const {
    const int regions = static_cast<int>(layout_.regions.size());
    const auto refuse = [&](const std::string& cause) {
      const std::string& time = layout_.regions[layout_.region_of(part.index)].faces;
      throw InputError(fmt::format("{}: the patch \"{}\" {}",
                                   (layout_.folder(part.index, time) / "polyMesh" / "boundary").string(),
                                   excerpt(patch.name), cause));
    };
    if (patch.neighbour >= layout_.processors)
      refuse(fmt::format("borders on processor{}, which is not there. Open the whole case", patch.neighbour));
    const FoamPart& there =
        patch.is_cyclic() ? part : all_[patch.neighbour * regions + layout_.region_of(part.index)];
    const FoamPatch* other = other_half(part, patch, there);
    if (other == nullptr || other->size != patch.size) refuse("has no other half with as many faces");
    const FoamPatch* cyclic = patch.is_cyclic() ? &patch : named(part, patch.partner);
    const FoamPatch* twin = cyclic != nullptr ? named(part, cyclic->partner) : nullptr;
    return {0, part.side_id(patch.start), std::min(part.side_id(patch.start), there.side_id(other->start)),
            twin != nullptr && (cyclic->turns || twin->turns)};
  }

  void add_sides(FoamPart& part, Polyhedra& piece) {
    for (FoamPatch& patch : part.patches) {
      if (patch.size == 0 || (patch.type == "empty" && header_.dimension < 3)) continue;
      patch.first = static_cast<int>(piece.sides.size());
      Polyhedra::Side side{0, part.side_id(patch.start)};
      if (patch.is_seam())
        side = seam_side(part, patch);
      else if (patch.type != "empty")
        side.membership = groups_(patch.name) + 1;
      for (int f = 0; f < patch.size; ++f, ++side.id, side.seam += patch.is_seam() ? 1 : 0)
        piece.sides.push_back(side);
    }
  }

  Polyhedra join_parts() {
    Polyhedra piece;
    if (own_.size() == 1 && header_.dimension == 3)
      piece = std::move(own_[0].polyhedra);
    else
      copy_faces(piece);
    piece.dimension = header_.dimension;
    for (FoamMesh& mesh : own_) {
      mesh.polyhedra = {};
      add_sides(mesh.part, piece);
      piece.ids.insert(piece.ids.end(), mesh.part.ids.begin(), mesh.part.ids.end());
    }
    return piece;
  }

  /// The inner faces of all the parts come first. Faces that flattening has left without points are dropped.
  void copy_faces(Polyhedra& piece) const {
    for (const bool inner : {true, false}) {
      int cells = 0, points = 0;
      for (const FoamMesh& mesh : own_) {
        const Polyhedra& from = mesh.polyhedra;
        if (inner) piece.points.insert(piece.points.end(), from.points.begin(), from.points.end());
        for (int f = inner ? 0 : from.inner_faces(); f < (inner ? from.inner_faces() : from.faces()); ++f) {
          if (from.loop(f).empty()) continue;
          for (const int point : from.loop(f)) piece.corners.push_back(points + point);
          piece.add_face({}, cells + from.owners[f]);
          if (inner) piece.neighbours.push_back(cells + from.neighbours[f]);
        }
        cells += mesh.part.cells;
        points += static_cast<int>(from.points.size());
      }
    }
  }

  /// Zones become regions, and so do the case's own regions.
  void mark_zones(Polyhedra& piece) {
    GroupIndex regions(header_.regions);
    for (const FoamPart& part : all_) {
      if (const std::string& name = layout_.regions[layout_.region_of(part.index)].name; !name.empty())
        regions(name);
      for (const std::string& zone : part.zones) regions(zone);
    }
    if (header_.regions.empty()) return;
    std::vector<std::set<int>> sets{{}};
    std::map<std::pair<int, int>, int> unions;
    const auto with = [&](int set, int region) {
      const auto [found, fresh] = unions.try_emplace({set, region}, sets.size());
      if (fresh) sets.emplace_back(std::set(sets[set])).insert(region);
      return found->second;
    };
    for (const FoamMesh& mesh : own_) {
      const std::string& name = layout_.regions[layout_.region_of(mesh.part.index)].name;
      const std::size_t first = piece.memberships.size();
      piece.memberships.resize(first + mesh.part.cells, name.empty() ? 0 : with(0, regions(name)));
      for (std::size_t z = 0; z < mesh.zones.size(); ++z) {
        const int region = regions(mesh.part.zones[z]);
        for (const int cell : mesh.zones[z])
          piece.memberships[first + cell] = with(piece.memberships[first + cell], region);
      }
    }
    std::vector<bool> in_use(sets.size());
    for (const int set : piece.memberships) in_use[set] = true;
    std::set<std::vector<int>> used{{}};
    for (std::size_t k = 0; k < sets.size(); ++k)
      if (in_use[k]) used.emplace(sets[k].begin(), sets[k].end());
    used = union_over_ranks(header_.comm, used);
    std::vector<std::vector<int>>& all = header_.region_memberships;
    all.assign(used.begin(), used.end());
    std::vector<int> places;
    places.reserve(sets.size());
    for (const std::set<int>& set : sets)
      places.push_back(
          static_cast<int>(std::ranges::lower_bound(all, std::vector(set.begin(), set.end())) - all.begin()));
    for (int& set : piece.memberships) set = places[set];
  }

  const FoamLayout& layout_;
  std::vector<FoamMesh>& own_;
  Mesh& header_;
  GroupIndex groups_;
  std::vector<FoamPart> all_;
  std::set<int> walls_;
};

}  // namespace

bool is_foam_case(const std::string& path) {
  const std::filesystem::path whole(path);
  const std::string extension = lower_ascii(whole.extension().string());
  std::error_code ignored;
  return extension == ".foam" || extension == ".openfoam" || is_directory(whole / "system", ignored) ||
         is_directory(whole / "constant", ignored);
}

bool is_foam_flow(const std::string& path, const std::string& field) {
  try {
    return survey_case(path, field).contents.has_flows(field);
  } catch (const InputError&) {
    return false;
  }
}

OpenCase open_foam(MPI_Comm comm, const FileRequest& request) {
  FoamLayout layout;
  collectively(comm, [&] {
    if (rank_of(comm) != 0) return;
    layout = survey_case(request.path, request.velocity_field);
    if (!request.velocity_field.empty()) require_field(request.path, layout.contents, request.velocity_field);
  });
  broadcast(comm, layout);
  std::vector<FoamMesh> own;
  collectively(comm, [&] {
    for (int part = 0; part < layout.parts(); ++part)
      if (std::int64_t{layout.processor_of(part)} * size_of(comm) / std::max(layout.processors, 1) ==
          rank_of(comm))
        own.push_back(read_part(layout, part));
  });

  OpenCase open;
  Mesh& header = open.header;
  header.comm = comm;
  header.dimension = 3;
  header.source = request.path;
  header.notes = layout.notes;
  const double depth = request.flatten ? flatten_layer(own, header) : 1;
  PieceBuilder builder(layout, own, header);
  open.piece = builder.build();
  for (double& coordinate : header.embedding.offset) coordinate *= request.scale;
  for (Point& x : open.piece.points)
    for (double& coordinate : x) coordinate *= request.scale;
  std::vector<FoamPart> parts;
  parts.reserve(own.size());
  for (FoamMesh& mesh : own) parts.push_back(std::move(mesh.part));
  open.fields = std::make_shared<FoamFields>(comm, std::move(layout), std::move(parts),
                                             std::pow(request.scale, header.dimension - 1) / depth);
  open.fields->walls = builder.walls();
  return open;
}

}  // namespace subcell
