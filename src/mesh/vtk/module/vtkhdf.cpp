// VTK 9.1 reads only the first version of this format, which has no time steps, surfaces or blocks.

#include <fmt/format.h>

#include "mesh/vtk/module/hdf5.hpp"

namespace subcell {
namespace {

const std::string root = "/VTKHDF";

/// The type of a cell in one of the lists of a surface. Chains of points and of lines are passed over.
int type_in(const std::string& list, std::size_t nodes) {
  if (list == "Polygons/") return VTK_POLYGON;
  if (list == "Strips/") return VTK_TRIANGLE_STRIP;
  return list == "Lines/" && nodes == 2 ? VTK_LINE : VTK_POLY_VERTEX;
}

/// One data set of a file at one step, in as many pieces as it was written.
class StepReader {
 public:
  StepReader(const HdfFile& file, const std::string& group, std::size_t step)
      : file_(file), group_(group + '/'), step_(step) {}

  std::vector<Grid> read() const {
    const std::string type = file_.text(group_, "Type");
    if (type == "ImageData" || (type.empty() && !file_.has(group_ + "Points"))) return {image()};
    if (type == "PolyData") return pieces({"Vertices/", "Lines/", "Polygons/", "Strips/"});
    if (type == "UnstructuredGrid" || type.empty()) return pieces({""});
    throw BadFile(
        fmt::format("it holds data of the type {}, which is not read. Export it as an unstructured grid",
                    printable(type)));
  }

 private:
  /// This step's entry of one of the tables of steps, or `otherwise` if there is no such table.
  std::size_t at_step(const std::string& table, std::size_t otherwise = 0, std::size_t column = 0) const {
    const std::string name = group_ + "Steps/" + table;
    return file_.has(name) ? whole(file_.read(name, step_, 1).values.at(column)) : otherwise;
  }
  std::size_t entry(const std::string& name, std::size_t row) const {
    return whole(file_.read(group_ + name, row, 1).values.at(0));
  }

  /// `read(name, offset, count)` gives an array's values for the grid, from its offset at this step.
  void add_fields(Grid& grid, bool on_cells, auto read) const {
    const std::string kind = on_cells ? "CellData" : "PointData";
    const std::size_t count = on_cells ? grid.cells() : grid.points();
    for (const std::string& name : file_.members(group_ + kind)) {
      if (count == 0) return;
      const Numbers values =
          read(fmt::format("{}{}/{}", group_, kind, name), fmt::format("{}Offsets/{}", kind, name), count);
      if (values.size() % count != 0)
        damaged(fmt::format("its field \"{}\" has too few values, or too many", printable(name)));
      grid.put_field(name, on_cells, values.size() / count, values);
    }
  }

  Grid image() const {
    const Numbers extent = file_.numbers(group_, "WholeExtent");
    const Numbers origin = file_.numbers(group_, "Origin");
    const Numbers spacing = file_.numbers(group_, "Spacing");
    Numbers turn = file_.numbers(group_, "Direction");
    if (turn.empty()) turn = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    std::array<std::size_t, 3> sizes{};
    for (std::size_t k = 0; k < 3; ++k)
      sizes[k] = whole(extent.at(2 * k + 1) - extent.at(2 * k), 1 << 20) + 1;
    Numbers x;
    for (std::size_t node = 0; node < sizes[0] * sizes[1] * sizes[2]; ++node) {
      const std::array index{node % sizes[0], node / sizes[0] % sizes[1], node / sizes[0] / sizes[1]};
      for (std::size_t m = 0; m < 3; ++m) {
        x.push_back(origin.at(m));
        for (std::size_t k = 0; k < 3; ++k)
          x.back() += turn.at(3 * m + k) * spacing.at(k) * (extent[2 * k] + static_cast<double>(index[k]));
      }
    }
    Grid grid(x, 3);
    grid.add_lattice(sizes);
    for (const bool on_cells : {false, true})
      add_fields(grid, on_cells, [&](const std::string& name, const std::string& offsets, std::size_t) {
        return (file_.has(group_ + "Steps") ? file_.read(name, at_step(offsets, step_), 1) : file_.read(name))
            .values;
      });
    return grid;
  }

  /// Adds one piece's cells of one list. `cell` and `node` are where they begin, and move on to the next.
  void add_cells(Grid& grid, const std::string& list, std::size_t piece, std::size_t& cell,
                 std::size_t& node) const {
    if (!list.empty() && !file_.has(group_ + list + "NumberOfCells")) return;
    const std::size_t count = entry(list + "NumberOfCells", piece);
    const Numbers nodes =
        file_.read(group_ + list + "Connectivity", node, entry(list + "NumberOfConnectivityIds", piece))
            .values;
    const Numbers offsets =
        count > 0 ? file_.read(group_ + list + "Offsets", cell + piece, count + 1).values : Numbers();
    const Numbers types = list.empty() ? file_.read(group_ + "Types", cell, count).values : Numbers();
    for (std::size_t c = 0; c < count; ++c) {
      const std::span<const double> own = slice(nodes, whole(offsets[c]), whole(offsets[c + 1] - offsets[c]));
      const int type = list.empty() ? static_cast<int>(whole(types[c], VTK_NUMBER_OF_CELL_TYPES))
                                    : type_in(list, own.size());
      if (type == VTK_POLYHEDRON) throw BadFile("its polyhedra are not read from VTKHDF. Export it as .vtu");
      grid.add_cell(type, own);
    }
    cell += count;
    node += nodes.size();
  }

  std::vector<Grid> pieces(const std::vector<std::string>& lists) const {
    const std::size_t first = at_step("PartOffsets");
    const std::size_t all = file_.read(group_ + "NumberOfPoints").values.size();
    // Without a table of their numbers, a step's pieces reach to the next that begins elsewhere.
    std::size_t end = all;
    if (file_.has(group_ + "Steps/PartOffsets"))
      for (const double other : file_.read(group_ + "Steps/PartOffsets").values)
        if (whole(other) > first) end = std::min(end, whole(other));
    end = first + at_step("NumberOfParts", end - first);
    std::vector<std::array<std::size_t, 2>> starts;
    for (std::size_t k = 0; k < lists.size(); ++k)
      starts.push_back({at_step("CellOffsets", 0, k), at_step("ConnectivityIdOffsets", 0, k)});
    std::array<std::size_t, 2> before{};  // the points and the cells of this step's earlier pieces
    std::vector<Grid> grids;
    for (std::size_t piece = first; piece < end; ++piece) {
      Grid& grid = grids.emplace_back(
          file_.read(group_ + "Points", at_step("PointOffsets") + before[0], entry("NumberOfPoints", piece))
              .values,
          3);
      for (std::size_t k = 0; k < lists.size(); ++k)
        add_cells(grid, lists[k], piece, starts[k][0], starts[k][1]);
      for (const bool on_cells : {false, true})
        add_fields(
            grid, on_cells, [&](const std::string& name, const std::string& offsets, std::size_t count) {
              const std::size_t start = at_step(offsets, at_step(on_cells ? "CellOffsets" : "PointOffsets"));
              return file_.read(name, start + before[on_cells ? 1 : 0], count).values;
            });
      before = {before[0] + grid.points(), before[1] + grid.cells()};
    }
    return grids;
  }

  const HdfFile& file_;
  std::string group_;
  std::size_t step_;
};

class VtkHdf : public Source {
 public:
  explicit VtkHdf(const std::filesystem::path& path) : file_(path, "it") {
    if (!file_.has(root))
      throw BadFile(
          "it is an HDF5 file without the group VTKHDF. Give the .xdmf file that describes it, if there is "
          "one");
    const std::string type = file_.text(root, "Type");
    if (type != "MultiBlockDataSet" && type != "PartitionedDataSetCollection") blocks_[root] = "";
    for (const std::string& name : blocks_.empty() ? file_.members(root) : std::vector<std::string>())
      if (!file_.text(root + '/' + name, "Type").empty()) blocks_[root + '/' + name] = name;
    Numbers times;
    for (const auto& [group, name] : blocks_)
      if (file_.has(group + "/Steps/Values")) times = file_.read(group + "/Steps/Values").values;
    steps_ = order_steps(times, contents);
  }

  std::vector<DataSet> read(int frame, const std::string&) override {
    std::vector<DataSet> sets;
    for (const auto& [group, name] : blocks_) {
      for (Grid& grid : StepReader(file_, group, steps_.at(frame)).read()) {
        sets.push_back(grid.set());
        sets.back().part.name = name;
      }
    }
    return sets;
  }

 private:
  HdfFile file_;
  std::map<std::string, std::string> blocks_;  ///< the name of each group that holds a data set
  std::vector<std::size_t> steps_;
};

}  // namespace

std::unique_ptr<Source> open_vtkhdf(const std::filesystem::path& path) {
  return std::make_unique<VtkHdf>(path);
}

}  // namespace subcell
