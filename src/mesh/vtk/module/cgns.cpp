// This uses the CGNS library that comes with VTK. VTK's own reader leaves out the boundaries of an
// unstructured zone that are given by their edges or their points.

#include "mesh/vtk/module/grid.hpp"

#ifdef SUBCELL_HAS_CGNS
#include <fmt/format.h>

#include <list>
#include <numeric>
#include <optional>
#include <set>

#include "mesh/vtk/module/cgns_tree.hpp"

namespace subcell {
namespace {

using cgns::Node;

struct ElementKind {
  int type;  ///< VTK's
  int dimension;
  std::size_t nodes;
};

// The standard's numbers for sections of several types, of polygons and of polyhedra.
constexpr std::size_t mixed = 20;
constexpr std::size_t ngon = 22;
constexpr std::size_t nface = 23;

ElementKind kind_of(std::size_t number) {
  static const std::map<std::size_t, ElementKind> kinds{{2, {VTK_VERTEX, 0, 1}},
                                                        {3, {VTK_LINE, 1, 2}},
                                                        {4, {VTK_QUADRATIC_EDGE, 1, 3}},
                                                        {5, {VTK_TRIANGLE, 2, 3}},
                                                        {6, {VTK_QUADRATIC_TRIANGLE, 2, 6}},
                                                        {7, {VTK_QUAD, 2, 4}},
                                                        {8, {VTK_QUADRATIC_QUAD, 2, 8}},
                                                        {9, {VTK_BIQUADRATIC_QUAD, 2, 9}},
                                                        {10, {VTK_TETRA, 3, 4}},
                                                        {11, {VTK_QUADRATIC_TETRA, 3, 10}},
                                                        {12, {VTK_PYRAMID, 3, 5}},
                                                        {13, {VTK_QUADRATIC_PYRAMID, 3, 14}},
                                                        {14, {VTK_WEDGE, 3, 6}},
                                                        {15, {VTK_QUADRATIC_WEDGE, 3, 15}},
                                                        {16, {VTK_BIQUADRATIC_QUADRATIC_WEDGE, 3, 18}},
                                                        {17, {VTK_HEXAHEDRON, 3, 8}},
                                                        {18, {VTK_QUADRATIC_HEXAHEDRON, 3, 20}},
                                                        {19, {VTK_TRIQUADRATIC_HEXAHEDRON, 3, 27}},
                                                        {21, {VTK_QUADRATIC_PYRAMID, 3, 13}},
                                                        {ngon, {VTK_POLYGON, 2, 0}},
                                                        {nface, {VTK_POLYHEDRON, 3, 0}}};
  if (!kinds.contains(number))
    throw BadFile(
        fmt::format("it has elements of type {}: only those of first and second order are read", number));
  return kinds.at(number);
}

/// The elements of an unstructured zone, which its sections number in one sequence.
class Sections {
 public:
  struct Element {
    double number;
    ElementKind kind;
    std::span<const double> entries;
    const std::string* section;
  };

  explicit Sections(const Node& zone) {
    for (const Node* section : zone.all("Elements_t")) {
      const std::size_t type = whole(section->numbers().at(0));
      const Numbers range = section->numbers("ElementRange");
      const Numbers offsets = section->numbers("ElementStartOffset");
      const Numbers& list = lists_.emplace_back(section->numbers("ElementConnectivity"));
      for (std::size_t e = 0, at = 0; e < whole(range.at(1) - range.at(0) + 1); ++e) {
        const ElementKind kind = kind_of(type == mixed ? whole(list.at(at++)) : type);
        // Before version 4, each polygon or polyhedron begins with its count.
        const std::size_t count = kind.nodes > 0    ? kind.nodes
                                  : offsets.empty() ? whole(list.at(at++))
                                                    : whole(offsets.at(e + 1) - static_cast<double>(at));
        elements.push_back({range[0] + static_cast<double>(e), kind, slice(list, at, count), &section->name});
        at += count;
      }
    }
    std::sort(elements.begin(), elements.end(),
              [](const Element& a, const Element& b) { return a.number < b.number; });
  }

  const Element& at(double number) const {
    const auto found = std::partition_point(elements.begin(), elements.end(),
                                            [&](const Element& element) { return element.number < number; });
    if (found == elements.end() || found->number != number)
      damaged(fmt::format("it names element {}, which is not there", number));
    return *found;
  }

  void add(const Element& element, Grid& grid) const {
    const int type = element.kind.type;
    if (type == VTK_POLYHEDRON) {
      std::vector<Numbers> faces;
      for (const double face : element.entries)
        faces.emplace_back(at(std::abs(face)).entries.begin(), at(std::abs(face)).entries.end());
      return grid.add_polyhedron(faces);
    }
    Numbers nodes = with_upper_edges_first(type, element.entries);
    if (type == VTK_QUADRATIC_PYRAMID) nodes.resize(13);
    if (type == VTK_TRIQUADRATIC_HEXAHEDRON)
      for (std::size_t k = 20; const int own : {24, 22, 21, 23, 20, 25}) nodes[k++] = element.entries[own];
    grid.add_cell(type, nodes);
  }

  std::vector<Element> elements;

 private:
  std::list<Numbers> lists_;
};

using Sizes = std::array<std::size_t, 3>;

/// The numbers of a zone's points, or of its cells, in each direction of its indices.
Sizes sizes_of(const Node& zone, bool cells) {
  const Numbers all = zone.numbers();
  Sizes sizes{1, 1, 1};
  for (std::size_t k = 0; k < all.size() / 3; ++k) sizes.at(k) = whole(all[k + (cells ? all.size() / 3 : 0)]);
  return sizes;
}

/// Calls `visit(index)` for the entries of a lattice from one corner to just before another.
void for_each_within(const Sizes& sizes, const Sizes& low, const Sizes& high, auto visit) {
  for (std::size_t k = low[2]; k < high[2]; ++k)
    for (std::size_t j = low[1]; j < high[1]; ++j)
      for (std::size_t i = low[0]; i < high[0]; ++i) visit((k * sizes[1] + j) * sizes[0] + i);
}

/// Some arrays of a node as the columns of one, without their layers of ghosts. It is empty if one is
/// missing.
Numbers rows_of(const Node& parent, const std::vector<std::string>& names, const Sizes& sizes) {
  Numbers rind = parent.numbers("Rind_t");
  rind.resize(6);
  Sizes low{}, high{}, padded{};
  for (std::size_t k = 0; k < 3; ++k) {
    low[k] = whole(rind[2 * k]);
    high[k] = low[k] + sizes[k];
    padded[k] = high[k] + whole(rind[2 * k + 1]);
  }
  std::vector<Numbers> columns;
  for (const std::string& name : names) {
    if (parent.find(name) == nullptr) return {};
    const Numbers all = parent.numbers(name);
    if (all.size() != padded[0] * padded[1] * padded[2])
      damaged(fmt::format("its array {} has too few values, or too many", printable(name)));
    columns.emplace_back();
    for_each_within(padded, low, high, [&](std::size_t index) { columns.back().push_back(all.at(index)); });
  }
  return interleaved(columns);
}

Grid points_of(const Node& zone) {
  const Node* places = zone.find("GridCoordinates");
  std::vector<std::string> names;
  for (const char* name : {"CoordinateX", "CoordinateY", "CoordinateZ"})
    if (places != nullptr && places->find(name) != nullptr) names.emplace_back(name);
  if (names.empty())
    throw BadFile(fmt::format("its zone \"{}\" has no Cartesian coordinates", printable(zone.name)));
  return {rows_of(*places, names, sizes_of(zone, false)), names.size(), 1};
}

/// The points of a boundary condition. In a structured zone a range of faces has one point more each way.
std::vector<bool> points_of(const Node& zone, const Node& condition, std::size_t count) {
  const std::size_t rank = zone.numbers().size() / 3;
  const Sizes sizes = sizes_of(zone, false);
  const std::string location = condition.text("GridLocation_t");
  const Numbers range = condition.numbers("IndexRange_t");
  const Numbers list = range.empty() ? condition.numbers("IndexArray_t") : range;
  std::vector<bool> marked(count);
  for (std::size_t at = 0; at < list.size(); at += range.empty() ? rank : 2 * rank) {
    Sizes low{}, high{1, 1, 1};
    std::size_t across = std::string("IJK").find(location.substr(0, 1));
    for (std::size_t k = 0; k < rank; ++k) {
      const auto [first, last] = std::minmax(list.at(at + k), list.at(at + k + (range.empty() ? 0 : rank)));
      low[k] = whole(first - 1, sizes[k]);
      high[k] = whole(last - 1, sizes[k]) + 1;
      if (across > 2 && first == last && (low[k] == 0 || high[k] == sizes[k])) across = k;
    }
    for (std::size_t k = 0; location.ends_with("Center") && k < rank; ++k)
      if (k != across) high[k] = std::min(high[k] + 1, sizes[k]);
    for_each_within(sizes, low, high, [&](std::size_t index) { marked.at(index) = true; });
  }
  return marked;
}

/// The elements of a boundary condition, unless it lists points.
std::optional<Numbers> elements_of(const Node& condition) {
  if (!condition.text("GridLocation_t").ends_with("Center") && condition.find("ElementRange") == nullptr &&
      condition.find("ElementList") == nullptr)
    return std::nullopt;
  const Numbers range = condition.numbers("IndexRange_t");
  if (range.empty()) return condition.numbers("IndexArray_t");
  Numbers list(whole(range.at(1) - range[0] + 1, std::size_t{1} << 28));
  std::iota(list.begin(), list.end(), range[0]);
  return list;
}

/// A condition is known by its family, and by its own name unless the family says what it is.
std::set<std::string> names_of(const Node& condition) {
  const std::string family = condition.text("FamilyName_t");
  if (family.empty()) return {condition.name};
  return {family, trimmed(condition.text()) == "FamilySpecified" ? family : condition.name};
}

/// The regions are the zones, or the sections of a file's only zone. Without conditions, its sections of
/// faces are the groups.
Grid zone_grid(const Node& zone, int dimension, bool alone) {
  Grid grid = points_of(zone);
  const std::string region = zone.find("FamilyName_t") != nullptr ? zone.text("FamilyName_t") : zone.name;
  const bool structured = zone.text("ZoneType_t") == "Structured";
  const Sections sections(zone);
  const auto add_sections = [&](bool cells, bool named) {
    const std::string* present = nullptr;
    for (const Sections::Element& element : sections.elements) {
      if (element.kind.dimension != dimension - (cells ? 0 : 1) || (!cells && element.kind.nodes == 0))
        continue;
      if (named && std::exchange(present, element.section) != element.section) grid.begin_part({*present});
      sections.add(element, grid);
    }
  };
  std::set<const std::string*> volumes;
  for (const Sections::Element& element : sections.elements)
    if (element.kind.dimension == dimension) volumes.insert(element.section);
  grid.begin_part({region});
  structured ? grid.add_lattice(sizes_of(zone, false)) : add_sections(true, alone && volumes.size() > 1);
  const std::size_t cells = grid.cells();
  if (const Sizes own = sizes_of(zone, true); cells != own[0] * own[1] * own[2])
    damaged(fmt::format("its zone \"{}\" lacks cells, or has too many", printable(zone.name)));

  const Node* list = zone.find("ZoneBC_t");
  const std::vector<const Node*> conditions =
      list != nullptr ? list->all("BC_t") : std::vector<const Node*>();
  if (conditions.empty()) add_sections(false, true);
  for (const Node* condition : conditions) {
    const std::optional<Numbers> elements = structured ? std::nullopt : elements_of(*condition);
    for (const std::string& name : names_of(*condition)) {
      grid.begin_part({name});
      if (!elements) grid.add_faces_among(points_of(zone, *condition, grid.points()), cells);
      for (const double number : elements.value_or(Numbers()))
        if (sections.at(number).kind.dimension == dimension - 1) sections.add(sections.at(number), grid);
    }
  }
  return grid;
}

/// A zone's solutions at one of a file's `count` steps. One that no step points to holds at all of them.
std::vector<const Node*> solutions_at(const Node& zone, std::size_t step, std::size_t count) {
  constexpr std::size_t width = CGIO_MAX_NAME_LENGTH;
  std::vector<const Node*> solutions = zone.all("FlowSolution_t");
  std::set<std::string> others, own;
  for (const Node* steps : zone.all("ZoneIterativeData_t")) {
    for (const Node* pointers : steps->all("DataArray_t")) {
      const std::string names = pointers->name.ends_with("Pointers") ? pointers->text() : "";
      std::set<std::string> distinct;
      for (std::size_t at = 0; at < names.size(); at += width) {
        distinct.insert(trimmed(names.substr(at, width)));
        (at == step * width ? own : others).insert(trimmed(names.substr(at, width)));
      }
      if (pointers->name == "GridCoordinatesPointers" && distinct.size() > 1)
        throw BadFile("its mesh moves, which is not supported");
    }
  }
  if (others.empty() && count > 1 && solutions.size() == count) return {solutions[step]};
  std::erase_if(solutions,
                [&](const Node* node) { return others.contains(node->name) && !own.contains(node->name); });
  return solutions;
}

class Cgns : public Source {
 public:
  explicit Cgns(const std::filesystem::path& path) : root_(cgns::root_of(path)) {
    const Node* base = nullptr;
    for (const Node* own : root_.all("CGNSBase_t"))
      if (base == nullptr || own->numbers().at(0) > base->numbers().at(0)) base = own;
    if (base == nullptr) damaged("it has no base");
    zones_ = base->all("Zone_t");
    std::vector<std::string> scalars;
    for (const Node* zone : zones_) {
      grids_.push_back(
          zone_grid(*zone, static_cast<int>(whole(base->numbers().at(0), 4)), zones_.size() == 1));
      for (const Node* solution : zone->all("FlowSolution_t"))
        for (const Node* array : solution->all("DataArray_t")) scalars.push_back(array->name);
    }
    fields_ = fields_of_scalars(scalars);
    for (const auto& [name, own] : fields_) contents.names.push_back({name, static_cast<int>(own.size())});
    const Node* history = base->find("BaseIterativeData_t");
    contents.in_time = history == nullptr || history->find("TimeValues") != nullptr;
    if (history != nullptr) times_ = history->numbers(contents.in_time ? "TimeValues" : "IterationValues");
    steps_ = order_steps(times_, contents);
  }

  std::vector<DataSet> read(int frame, const std::string& field) override {
    std::vector<DataSet> sets;
    for (std::size_t z = 0; z < zones_.size(); ++z) {
      grids_[z].clear_fields();
      for (const Node* solution : solutions_at(*zones_[z], steps_.at(frame), times_.size())) {
        const std::string location = solution->text("GridLocation_t");
        const bool on_cells = location == "CellCenter";
        if (field.empty() || !(on_cells || location.empty() || location == "Vertex")) continue;
        const Numbers rows = rows_of(*solution, fields_.at(field), sizes_of(*zones_[z], on_cells));
        if (!rows.empty()) grids_[z].put_field(field, on_cells, fields_.at(field).size(), rows);
      }
      sets.push_back(grids_[z].set());
    }
    return sets;
  }

 private:
  Node root_;
  std::vector<const Node*> zones_;
  std::vector<Grid> grids_;
  Numbers times_;
  std::vector<std::size_t> steps_;
  std::map<std::string, std::vector<std::string>> fields_;
};

}  // namespace
}  // namespace subcell
#endif

std::unique_ptr<subcell::Source> subcell::open_cgns([[maybe_unused]] const std::filesystem::path& path) {
#ifdef SUBCELL_HAS_CGNS
  return std::make_unique<Cgns>(path);
#else
  throw not_built("CGNS", "VTK's CGNS library");
#endif
}
