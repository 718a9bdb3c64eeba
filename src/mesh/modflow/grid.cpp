#include "mesh/modflow/grid.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numbers>
#include <sstream>

#include "base/text.hpp"
#include "mesh/modflow/stream.hpp"

namespace subcell::modflow {
namespace {

constexpr int heading_bytes = 50;
constexpr double largest_length = 1e30;  // MODFLOW's mark for no value

/// The named arrays that follow the file's heading. A scalar is an array of one.
class GridArrays {
 public:
  explicit GridArrays(Stream& file) : file_(file) {
    const auto number = [&](const std::string& key) {
      std::istringstream line(file.text(heading_bytes));
      std::string word;
      int value = 0;
      file.expect(line >> word >> value && word == key && value > 0, "its heading cannot be read");
      return value;
    };
    number("VERSION");
    const int count = number("NTXT"), length = number("LENTXT");
    std::vector<std::string> definitions;
    while (std::ssize(definitions) < count) definitions.push_back(file.text(length));
    for (const std::string& definition : definitions)
      if (!definition.starts_with('#')) read(definition);
  }

  template <class T>
  std::vector<T> take(const std::string& name, std::int64_t size) {
    std::vector<T>& values = std::get<Table<T>>(tables_)[name];
    if (std::ssize(values) != size || size == 0)
      file_.fail(fmt::format("it is damaged: {} has {} values for {}. Run MODFLOW again", name, values.size(),
                             size));
    return std::move(values);
  }
  int count(const std::string& name) { return take<int>(name, 1)[0]; }
  /// Numbers that start at 1 in the file, and here go from 0 to below `limit`.
  std::vector<int> indices(const std::string& name, std::int64_t size, std::int64_t limit) {
    std::vector<int> values = take<int>(name, size);
    for (int& value : values) {
      if (value < 1 || value > limit)
        file_.fail(fmt::format("it is damaged: {} holds the number {}. Run MODFLOW again", name, value));
      --value;
    }
    return values;
  }
  /// Where each of `rows` rows begins among `size` entries, and where the last ends.
  std::vector<int> row_starts(const std::string& name, std::int64_t rows, std::int64_t size) {
    std::vector<int> starts = indices(name, rows + 1, size + 1);
    file_.expect(starts[0] == 0 && starts.back() == size && std::is_sorted(starts.begin(), starts.end()),
                 "its rows are out of order");
    return starts;
  }

 private:
  template <class T>
  using Table = std::map<std::string, std::vector<T>>;

  void read(const std::string& definition) {
    std::istringstream words(definition);
    std::string name, type, key;
    int dimensions = 0;
    file_.expect(words >> name >> type >> key >> dimensions && key == "NDIM", "its heading cannot be read");
    std::int64_t size = 1;
    for (int extent = 0; dimensions > 0; --dimensions, size *= extent)
      file_.expect(words >> extent && extent >= 0 && size <= std::numeric_limits<int>::max(),
                   "its heading cannot be read");
    if (type == "INTEGER")
      std::get<Table<int>>(tables_)[name] = file_.values<int>(size);
    else if (type == "DOUBLE")
      std::get<Table<double>>(tables_)[name] = file_.values<double>(size);
    else if (type == "CHARACTER")
      file_.skip(size, 1);
    else
      file_.fail(fmt::format("{} has the type {}, and only MODFLOW 6's double precision is read",
                             excerpt(name), excerpt(type)));
  }

  Stream& file_;
  std::tuple<Table<int>, Table<double>> tables_;
};

/// The first row has the highest y.
void add_rectangles(GridArrays& arrays, Grid& grid) {
  const std::vector<double> widths = arrays.take<double>("DELR", grid.columns);
  const std::vector<double> heights = arrays.take<double>("DELC", grid.rows);
  std::vector<double> x(grid.columns + 1), y(grid.rows + 1);
  for (int j = 0; j < grid.columns; ++j) x[j + 1] = x[j] + widths[j];
  for (int i = grid.rows - 1; i >= 0; --i) y[i] = y[i + 1] + heights[i];
  for (const double row : y)
    for (const double column : x) grid.vertices.push_back({column, row});
  const int across = grid.columns + 1;
  for (int polygon = 0; polygon < grid.polygons(); ++polygon) {
    const int first = polygon + polygon / grid.columns;
    grid.corners.insert(grid.corners.end(), {first + across, first + across + 1, first + 1, first});
    grid.starts.push_back(static_cast<int>(grid.corners.size()));
  }
}

/// The file's loops go clockwise, and end with their first vertex.
void add_polygons(GridArrays& arrays, Grid& grid) {
  const std::int64_t count = arrays.count("NVERT"), size = arrays.count("NJAVERT");
  const std::vector<double> places = arrays.take<double>("VERTICES", 2 * count);
  for (std::size_t k = 0; k < places.size(); k += 2) grid.vertices.push_back({places[k], places[k + 1]});
  const std::vector<int> loops = arrays.indices("JAVERT", size, count);
  const std::vector<int> starts = arrays.row_starts("IAVERT", grid.polygons(), size);
  for (int polygon = 0; polygon < grid.polygons(); ++polygon) {
    for (int k = starts[polygon + 1] - 1; k >= starts[polygon]; --k)
      if (loops[k] != loops[k > starts[polygon] ? k - 1 : starts[polygon + 1] - 1])
        grid.corners.push_back(loops[k]);
    grid.starts.push_back(static_cast<int>(grid.corners.size()));
  }
}

void measure_and_place(GridArrays& arrays, const Stream& file, Grid& grid) {
  for (int polygon = 0; polygon < grid.polygons(); ++polygon) {
    const std::span<const int> loop = grid.loop(polygon);
    double& area = grid.areas.emplace_back();
    for (std::size_t k = 2; k < loop.size(); ++k) {
      const auto &a = grid.vertices[loop[0]], &b = grid.vertices[loop[k - 1]], &c = grid.vertices[loop[k]];
      area += ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / 2;
    }
  }
  const double x0 = arrays.take<double>("XORIGIN", 1)[0], y0 = arrays.take<double>("YORIGIN", 1)[0];
  const double angle = arrays.take<double>("ANGROT", 1)[0] * std::numbers::pi / 180;
  const double cosine = std::cos(angle), sine = std::sin(angle);
  for (std::array<double, 2>& x : grid.vertices) {
    x = {x0 + (cosine * x[0] - sine * x[1]), y0 + (sine * x[0] + cosine * x[1])};
    file.expect(std::abs(x[0]) + std::abs(x[1]) < largest_length, "a vertex is not at a finite place");
  }
}

void check_nodes(const Stream& file, const Grid& grid) {
  for (int node = 0; node < grid.nodes(); ++node) {
    if (!grid.active(node)) continue;
    const auto first = grid.ja.begin() + grid.ia[node], last = grid.ja.begin() + grid.ia[node + 1];
    file.expect(*first == node && std::adjacent_find(first + 1, last, std::greater_equal()) == last,
                "its connections are out of order");
    if (!(grid.top(node) > grid.bottom(node) && grid.areas[node % grid.polygons()] > 0 &&
          std::abs(grid.top(node)) + std::abs(grid.bottom(node)) < largest_length))
      file.fail(fmt::format("{} is active, but has no volume or is inside out", grid.describe(node)));
  }
  for (int node = 0; node < grid.nodes(); ++node)
    for (int k = grid.ia[node] + 1; k < grid.ia[node + 1]; ++k)
      file.expect(grid.ja[k] != node && grid.active(grid.ja[k]) && grid.connection(grid.ja[k], node) >= 0,
                  "a connection goes only one way");
}

}  // namespace

int Grid::connection(int node, int other) const {
  const auto last = ja.begin() + ia[node + 1];
  const auto found = std::lower_bound(ja.begin() + ia[node] + 1, last, other);
  return found != last && *found == other ? static_cast<int>(found - ja.begin()) : -1;
}

std::string Grid::describe(int node) const {
  const int layer = node / polygons() + 1, polygon = node % polygons();
  return structured ? fmt::format("cell ({}, {}, {})", layer, polygon / columns + 1, polygon % columns + 1)
                    : fmt::format("cell ({}, {})", layer, polygon + 1);
}

Grid read_grid(const std::string& path) {
  Stream file(path);
  const std::string kind = file.text(std::min<std::int64_t>(heading_bytes, file.left()));
  if (!kind.starts_with("GRID "))
    file.fail("it is not a binary grid file of MODFLOW 6. Give the .grb of such a model");
  if (kind != "GRID DIS" && kind != "GRID DISV")
    file.fail(fmt::format("its grid is {}, and only DIS and DISV are supported", excerpt(kind.substr(5))));
  GridArrays arrays(file);
  Grid grid;
  grid.path = path;
  grid.structured = kind == "GRID DIS";
  grid.layers = arrays.count("NLAY");
  grid.rows = grid.structured ? arrays.count("NROW") : 1;
  grid.columns = arrays.count(grid.structured ? "NCOL" : "NCPL");
  const int nodes = arrays.count("NCELLS"), connections = arrays.count("NJA");
  file.expect(std::min({grid.layers, grid.rows, grid.columns}) > 0 &&
                  1.0 * grid.layers * grid.rows * grid.columns == nodes,
              "its layers do not have its number of cells");
  grid.levels = arrays.take<double>("TOP", grid.polygons());
  const std::vector<double> bottoms = arrays.take<double>("BOTM", nodes);
  grid.levels.insert(grid.levels.end(), bottoms.begin(), bottoms.end());
  grid.convertible = arrays.take<int>("ICELLTYPE", nodes);
  grid.ja = arrays.indices("JA", connections, nodes);
  grid.ia = arrays.row_starts("IA", nodes, connections);
  (grid.structured ? add_rectangles : add_polygons)(arrays, grid);
  measure_and_place(arrays, file, grid);
  check_nodes(file, grid);
  return grid;
}

}  // namespace subcell::modflow
