// Debian builds VTK without its readers of XDMF.

#include <fmt/format.h>
#include <vtkXMLDataElement.h>

#include <list>
#include <set>

#include "mesh/vtk/module/cells.hpp"
#include "mesh/vtk/module/xdmf_items.hpp"

namespace subcell {
namespace {

struct CellKind {
  const char* name;  ///< in lower case, of a topology of this kind alone
  const char* short_name;
  std::size_t code;  ///< in a mixed topology
  int type;          ///< VTK's
  int dimension;
  std::size_t nodes;  ///< or 0 if the file says
};

constexpr std::array<CellKind, 20> cell_kinds{{
    {"polyvertex", "", 1, VTK_VERTEX, 0, 0},
    {"polyline", "", 2, VTK_LINE, 1, 0},
    {"polygon", "", 3, VTK_POLYGON, 2, 0},
    {"triangle", "", 4, VTK_TRIANGLE, 2, 3},
    {"quadrilateral", "", 5, VTK_QUAD, 2, 4},
    {"tetrahedron", "", 6, VTK_TETRA, 3, 4},
    {"pyramid", "", 7, VTK_PYRAMID, 3, 5},
    {"wedge", "", 8, VTK_WEDGE, 3, 6},
    {"hexahedron", "", 9, VTK_HEXAHEDRON, 3, 8},
    {"polyhedron", "", 16, VTK_POLYHEDRON, 3, 0},
    {"edge_3", "", 34, VTK_QUADRATIC_EDGE, 1, 3},
    {"quadrilateral_9", "quad_9", 35, VTK_BIQUADRATIC_QUAD, 2, 9},
    {"triangle_6", "tri_6", 36, VTK_QUADRATIC_TRIANGLE, 2, 6},
    {"quadrilateral_8", "quad_8", 37, VTK_QUADRATIC_QUAD, 2, 8},
    {"tetrahedron_10", "tet_10", 38, VTK_QUADRATIC_TETRA, 3, 10},
    {"pyramid_13", "", 39, VTK_QUADRATIC_PYRAMID, 3, 13},
    {"wedge_15", "", 40, VTK_QUADRATIC_WEDGE, 3, 15},
    {"wedge_18", "", 41, VTK_BIQUADRATIC_QUADRATIC_WEDGE, 3, 18},
    {"hexahedron_20", "hex_20", 48, VTK_QUADRATIC_HEXAHEDRON, 3, 20},
    {"hexahedron_27", "hex_27", 50, VTK_TRIQUADRATIC_HEXAHEDRON, 3, 27},
}};

const CellKind& kind_where(const std::string& name, auto test) {
  const auto* found = std::find_if(cell_kinds.begin(), cell_kinds.end(), test);
  if (found == cell_kinds.end())
    throw BadFile(
        fmt::format("it has a topology of the type \"{}\", which is not supported", printable(name)));
  return *found;
}

/// A topology's cells.
struct Cells {
  struct Cell {
    const CellKind* kind;
    std::size_t first, count;  ///< of its entries: nodes, or for a polyhedron each face's count and nodes
  };
  Numbers entries;
  std::vector<Cell> list;
  int dimension = 0;

  std::span<const double> operator[](std::size_t c) const {
    return slice(entries, list[c].first, list[c].count);
  }

  void add_to(Grid& grid, std::size_t c) const {
    const std::span<const double> own = (*this)[c];
    if (list[c].kind->type != VTK_POLYHEDRON) return grid.add_cell(list[c].kind->type, own);
    std::vector<Numbers> faces;
    for (auto at = own.begin(); at != own.end(); at += 1 + std::ssize(faces.back()))
      faces.emplace_back(at + 1, at + 1 + static_cast<std::ptrdiff_t>(*at));
    grid.add_polyhedron(faces);
  }
};

Cells read_cells(const XdmfItems& items, XmlElement topology) {
  std::string type = attribute_of(topology, "TopologyType", attribute_of(topology, "Type"));
  for (char& c : type) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  const CellKind* common = type == "mixed" ? nullptr : &kind_where(type, [&](const CellKind& kind) {
    return !type.empty() && (type == kind.name || type == kind.short_name);
  });
  Array array = items.read(items.children(topology, "DataItem").at(0));
  Cells cells{std::move(array.values), {}};
  const double base = numbers_in(attribute_of(topology, "BaseOffset", "0").c_str()).at(0);
  for (double& node : cells.entries) node -= common != nullptr ? base : 0;
  const std::string width = std::to_string(array.shape.size() > 1 ? array.shape.back()
                                           : type == "polyline"   ? 2
                                                                  : 1);
  const std::size_t given = whole(numbers_in(attribute_of(topology, "NodesPerElement", width).c_str()).at(0));
  for (std::size_t at = 0; at < cells.entries.size();) {
    const auto next = [&] { return whole(cells.entries.at(at++), cells.entries.size() + 64); };
    const std::size_t code = common != nullptr ? 0 : next();
    const CellKind& kind =
        common != nullptr
            ? *common
            : kind_where(std::to_string(code), [&](const CellKind& own) { return own.code == code; });
    const std::size_t count = kind.nodes > 0                                     ? kind.nodes
                              : common != nullptr && kind.type != VTK_POLYHEDRON ? given
                                                                                 : next();
    if (count == 0) damaged("a cell has no nodes");
    const std::size_t first = at;
    for (std::size_t k = 0; k < count; ++k) {
      const std::size_t more = kind.type == VTK_POLYHEDRON ? next() : 1;
      at += more;
    }
    cells.list.push_back({&kind, first, slice(cells.entries, first, at - first).size()});
    cells.dimension = std::max(cells.dimension, kind.dimension);
  }
  return cells;
}

/// Three coordinates for each point.
Numbers read_points(const XdmfItems& items, XmlElement geometry) {
  const std::string type = attribute_of(geometry, "GeometryType", attribute_of(geometry, "Type", "XYZ"));
  if (!std::set<std::string>{"X", "XY", "XYZ", "X_Y", "X_Y_Z"}.contains(type))
    throw BadFile(
        fmt::format("it has a geometry of the type \"{}\", which is not supported", printable(type)));
  std::vector<Numbers> columns;
  for (XmlElement item : items.children(geometry, "DataItem")) columns.push_back(items.read(item).values);
  const Numbers rows = interleaved(columns);
  const std::size_t width = type.size() - std::count(type.begin(), type.end(), '_');
  if (rows.size() % width != 0) damaged("its coordinates do not make points");
  Numbers x(rows.size() / width * 3);
  for (std::size_t k = 0; k < rows.size(); ++k) x[k / width * 3 + k % width] = rows[k];
  return x;
}

/// A uniform Grid element.
struct Leaf {
  XmlElement topology, geometry;
  std::map<std::string, XmlElement> attributes;
};

/// A Grid element by its times, or with one entry if it has none. Each has its pieces.
struct History {
  std::map<double, std::vector<Leaf>> steps;
  bool timed = false;
};

/// The leaves that share their points. A writer gives the mesh, each set of tags and each field a leaf of its
/// own, whose cells may be those of another in a different order.
struct Piece {
  Numbers x;
  Grid grid{x, 3};
  Numbers tags{};
  std::vector<std::pair<Cells, std::vector<std::size_t>>> lists{};  ///< with the grid's cell for each entry

  /// Adds the cells that are new. Faces always are, as one may be in several groups.
  std::vector<std::size_t> merge(Cells cells) {
    const auto key = [](std::span<const double> nodes) { return std::multiset(nodes.begin(), nodes.end()); };
    std::map<std::multiset<double>, std::size_t> known;
    for (const auto& [other, places] : lists)
      if (other.entries == cells.entries && cells.dimension == lists[0].first.dimension) return places;
    for (const auto& [other, places] : lists)
      for (std::size_t c = 0; cells.dimension >= lists[0].first.dimension && c < places.size(); ++c)
        known.emplace(key(other[c]), places[c]);
    std::vector<std::size_t> places;
    for (std::size_t c = 0; c < cells.list.size(); ++c) {
      const auto found = known.empty() ? known.end() : known.find(key(cells[c]));
      places.push_back(found != known.end() ? found->second : grid.cells());
      if (found == known.end()) cells.add_to(grid, c);
    }
    tags.resize(grid.cells(), NAN);
    return lists.emplace_back(std::move(cells), std::move(places)).second;
  }
};

class Xdmf : public Source {
 public:
  explicit Xdmf(const std::filesystem::path& path) : items_(path) {
    for (XmlElement domain : items_.children(items_.root(), "Domain"))
      for (XmlElement grid : items_.children(domain, "Grid"))
        collect(grid, std::nullopt, histories_.emplace_back(), 0);
    // Grids that each have one time are one series.
    for (std::size_t h = histories_.size(); h-- > 1;)
      if (histories_[h].timed && histories_[h - 1].steps.size() == 1 && histories_[h - 1].timed &&
          names_in(histories_[h]) == names_in(histories_[h - 1]))
        histories_[h - 1].steps.merge(histories_[h].steps);
    std::erase_if(histories_, [](const History& history) { return history.steps.empty(); });
    Numbers times;
    std::map<std::string, int> widths;
    for (const History& history : histories_) {
      for (const auto& [time, leaves] : history.steps)
        if (history.timed) times.push_back(time);
      widths.merge(names_in(history));
    }
    order_steps(times, contents);
    for (const auto& [name, width] : widths) contents.names.push_back({name, width});
  }

  std::vector<DataSet> read(int frame, const std::string& field) override {
    const double time = contents.times.at(frame);
    build(time);
    std::map<std::pair<Piece*, bool>, Array> values;  // by whether they are on the cells
    for (const History& history : histories_) {
      const auto now = step_at(history, time);
      const auto next = std::next(now);
      for (std::size_t k = 0; k < now->second.size(); ++k) {
        const Leaf& leaf = now->second[k];
        if (!leaf.attributes.contains(field)) continue;
        Numbers own = values_of(leaf.attributes.at(field));
        // A field may be written less often than another.
        if (now->first < time && next != history.steps.end() &&
            next->second.at(k).attributes.contains(field)) {
          const Numbers later = values_of(next->second[k].attributes.at(field));
          for (std::size_t i = 0; i < own.size(); ++i)
            own[i] = std::lerp(own[i], later.at(i), (time - now->first) / (next->first - now->first));
        }
        const auto& [piece, cells] = places_.at(signature(leaf));
        const bool on_cells = attribute_of(leaf.attributes.at(field), "Center") == "Cell";
        const std::size_t count = on_cells ? cells.size() : piece->grid.points();
        if (count == 0) continue;
        if (own.size() % count != 0)
          damaged(fmt::format("its field \"{}\" has too few values, or too many", field));
        const std::size_t width = own.size() / count;
        Array& all = values[{piece, on_cells}];
        all.shape = {width};
        all.values.resize(width * (on_cells ? piece->grid.cells() : count), NAN);
        for (std::size_t i = 0; i < own.size(); ++i)
          all.values[on_cells ? cells[i / width] * width + i % width : i] = own[i];
      }
    }
    for (Piece& piece : pieces_) piece.grid.clear_fields();
    for (const auto& [place, all] : values)
      place.first->grid.put_field(field, place.second, all.shape[0], all.values);
    std::vector<DataSet> sets;
    for (Piece& piece : pieces_) sets.push_back(piece.grid.set());
    return sets;
  }

 private:
  static std::map<double, std::vector<Leaf>>::const_iterator step_at(const History& history, double time) {
    const auto after = history.steps.upper_bound(time);
    return after == history.steps.begin() ? after : std::prev(after);
  }

  Numbers times_of(XmlElement grid) const {
    for (XmlElement time : items_.children(grid, "Time")) {
      const std::vector<XmlElement> list = items_.children(time, "DataItem");
      return list.empty() ? numbers_in(attribute_of(time, "Value").c_str()) : items_.read(list[0]).values;
    }
    return {};
  }

  void collect(XmlElement grid, std::optional<double> time, History& history, int depth) {
    constexpr int deepest = 8;  // a grid may include itself
    if (depth > deepest) damaged("its grids are nested too deep");
    const Numbers times = times_of(grid);
    const bool temporal = attribute_of(grid, "CollectionType") == "Temporal";
    if (!temporal && !times.empty()) time = times[0];
    if (time && !std::isfinite(*time)) damaged("one of its times is not a number");
    const std::vector<XmlElement> members = items_.children(grid, "Grid");
    for (std::size_t k = 0; k < members.size(); ++k) {
      if (temporal &&
          attribute_of(items_.children(grid, "Time").empty() ? grid : items_.children(grid, "Time")[0],
                       "TimeType") == "HyperSlab")
        time = times.at(0) + static_cast<double>(k) * times.at(1);
      else if (temporal)
        time = k < times.size() ? times[k] : static_cast<double>(k);
      History own;
      collect(members[k], time, own, depth + 1);
      history.timed = history.timed || own.timed;
      for (auto& [at, leaves] : own.steps) {
        std::vector<Leaf>& all = history.steps[at];
        // After a restart a time comes again.
        if (temporal && names_in(leaves) == names_in(all)) all.clear();
        all.insert(all.end(), leaves.begin(), leaves.end());
      }
    }
    if (!members.empty() || attribute_of(grid, "GridType") == "Collection") return;
    const std::vector<XmlElement> topology = items_.children(grid, "Topology");
    const std::vector<XmlElement> geometry = items_.children(grid, "Geometry");
    if (topology.empty() || geometry.empty()) damaged("a Grid lacks its Topology or its Geometry");
    Leaf& leaf = history.steps[time.value_or(0)].emplace_back(Leaf{topology[0], geometry[0], {}});
    history.timed = time.has_value();
    for (XmlElement attribute : items_.children(grid, "Attribute"))
      if (std::set<std::string>{"Node", "Cell", "Other"}.contains(
              attribute_of(attribute, "Center", "Node")) &&
          !attribute_of(attribute, "Name").empty())
        leaf.attributes[attribute_of(attribute, "Name")] = attribute;
  }

  /// The fields, with their numbers of components if the file declares those.
  std::map<std::string, int> names_in(const std::vector<Leaf>& leaves) const {
    std::map<std::string, int> widths;
    for (const Leaf& leaf : leaves) {
      for (const auto& [name, attribute] : leaf.attributes) {
        const std::vector<std::size_t> shape = items_.shape(items_.children(attribute, "DataItem").at(0));
        widths[name] = shape.size() == 2 ? static_cast<int>(shape[1]) : 0;
      }
    }
    return widths;
  }
  std::map<std::string, int> names_in(const History& history) const {
    std::map<std::string, int> widths;
    for (const auto& [time, leaves] : history.steps) widths.merge(names_in(leaves));
    return widths;
  }

  Numbers values_of(XmlElement attribute) const {
    if (attribute_of(attribute, "Center") == "Other")
      throw BadFile(
          fmt::format("its field \"{}\" is a checkpoint of finite elements, which is not read. Export its "
                      "values at the points, with write and not write_checkpoint",
                      printable(attribute_of(attribute, "Name"))));
    return items_.read(items_.children(attribute, "DataItem").at(0)).values;
  }

  /// The tags of a leaf's cells: an array with one of the usual names, or else its first of whole numbers.
  Numbers tags_of(const Leaf& leaf, bool timed) const {
    Numbers found;
    for (const auto& [name, attribute] : leaf.attributes) {
      const bool usual = std::count(tag_arrays.begin(), tag_arrays.end(), name) > 0;
      if (attribute_of(attribute, "Center") != "Cell" || (!usual && (timed || !found.empty()))) continue;
      Array array = items_.read(items_.children(attribute, "DataItem").at(0));
      if (usual) return array.values;
      // DOLFINx names its tags as their grid, and declares no type for them.
      const bool marks = array.integers || name == attribute_of(attribute->GetParent(), "Name");
      if (marks && std::all_of(array.values.begin(), array.values.end(),
                               [](double tag) { return tag == std::floor(tag); }))
        found = std::move(array.values);
    }
    return found;
  }

  std::string signature(const Leaf& leaf) const {
    return items_.signature(leaf.topology) + items_.signature(leaf.geometry);
  }

  /// Makes the pieces, unless those of another time have the same arrays.
  void build(double time) {
    std::vector<std::pair<const Leaf*, bool>> leaves;  // with whether it has a time
    for (const History& history : histories_)
      for (const Leaf& leaf : step_at(history, time)->second) leaves.emplace_back(&leaf, history.timed);
    if (std::all_of(leaves.begin(), leaves.end(),
                    [&](const auto& own) { return places_.contains(signature(*own.first)); }))
      return;
    pieces_.clear();
    places_.clear();
    for (const auto& [leaf, timed] : leaves) {
      if (!places_.contains(signature(*leaf))) {
        Cells cells = read_cells(items_, leaf->topology);
        Numbers x = read_points(items_, leaf->geometry);
        auto piece =
            std::find_if(pieces_.begin(), pieces_.end(), [&](const Piece& own) { return own.x == x; });
        if (piece == pieces_.end()) piece = pieces_.insert(piece, {std::move(x)});
        places_[signature(*leaf)] = {&*piece, piece->merge(std::move(cells))};
      }
      const auto& [piece, cells] = places_.at(signature(*leaf));
      const Numbers tags = tags_of(*leaf, timed);
      for (std::size_t c = 0; tags.size() == cells.size() && c < cells.size(); ++c)
        piece->tags[cells[c]] = tags[c];
    }
    for (Piece& piece : pieces_) tag_cells(piece.grid.set(), piece.tags);
  }

  XdmfItems items_;
  std::vector<History> histories_;
  std::list<Piece> pieces_;
  std::map<std::string, std::pair<Piece*, std::vector<std::size_t>>> places_;  ///< of each leaf's cells
};

}  // namespace

std::unique_ptr<Source> open_xdmf(const std::filesystem::path& path) { return std::make_unique<Xdmf>(path); }

}  // namespace subcell
