#include "io/vtu.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <fstream>

#include "element/bernstein.hpp"
#include "io/escape.hpp"
#include "io/files.hpp"
#include "io/subdivision.hpp"
#include "io/vtk_cells.hpp"
#include "io/vtu_volumes.hpp"
#include "mesh/exchange.hpp"

namespace subcell {
namespace {

// Each cell has points of its own. VTK gives the map and the data one degree, so the lower of the two is
// raised.
void add_block(const CellValues& u, int b, VtuCells kind, VtuGrid& grid) {
  std::vector<double>& values = grid.fields[0].second;
  const CellBlock& block = u.mesh->blocks[b];
  const Shape shape = block.shape;
  const int degree = std::max(u.degree, block.geometry_degree);
  CellSampler sampler{elevation(shape, block.geometry_degree, degree), elevation(shape, u.degree, degree)};
  std::vector<std::vector<int>> pieces{vtk_order(shape, degree)};
  if (kind == VtuCells::linear) {
    sampler = CellSampler::at(block, u.degree, control_points(shape, degree));
    pieces.clear();
    for (const std::vector<int>& vertices : subcells(shape, degree)) {
      pieces.push_back(vtk_order(shape, 1));
      for (int& node : pieces.back()) node = vertices[node];
    }
  }
  const std::size_t cells = block.size();
  grid.points.reserve(grid.points.size() + cells * node_count(shape, degree));
  values.reserve(grid.points.capacity());
  grid.connectivity.reserve(grid.connectivity.size() + cells * pieces.size() * pieces.front().size());
  for (int cell = 0; cell < block.size(); ++cell) {
    const auto first = static_cast<std::int64_t>(grid.points.size());
    sampler.append(u, b, cell, grid.points, values);
    for (const std::vector<int>& piece : pieces) {
      for (const int node : piece) grid.connectivity.push_back(first + node);
      grid.offsets.push_back(static_cast<std::int64_t>(grid.connectivity.size()));
      grid.types.push_back(vtk_type(shape, kind == VtuCells::linear ? 1 : degree));
    }
  }
}

VtuGrid grid_of(const NamedValues& field, VtuCells cells) {
  if (field.values.degree == 0) return volume_grid(field.values, field.name);
  VtuGrid grid;
  grid.fields.emplace_back(field.name, 0);
  for (int b = 0; b < std::ssize(field.values.blocks); ++b) add_block(field.values, b, cells, grid);
  return grid;
}

/// The grid of the first field, with the data of all.
VtuGrid with_all(const std::vector<NamedValues>& fields,
                 const std::function<VtuGrid(const NamedValues&)>& make) {
  VtuGrid grid = make(fields.front());
  for (std::size_t k = 1; k < fields.size(); ++k)
    for (auto& data : make(fields[k]).fields) grid.fields.push_back(std::move(data));
  return grid;
}

}  // namespace

VtuGrid share_of_grid(const std::vector<NamedValues>& fields, VtuCells cells) {
  return with_all(fields, [cells](const NamedValues& field) { return grid_of(field, cells); });
}

void write_vtu(const std::string& path, const std::vector<NamedValues>& fields, double time, VtuCells cells) {
  const LogScope scope("WriteVTU");
  write_grid(path, *fields.front().values.mesh, share_of_grid(fields, cells), time);
}

void write_boundary_vtu(const std::string& path, const std::vector<NamedValues>& fields, double time) {
  const LogScope scope("WriteVTU");
  write_grid(
      path, *fields.front().values.mesh,
      with_all(fields, [](const NamedValues& field) { return boundary_grid(field.values, field.name); }),
      time);
}

std::string VtuSeries::frame_name(std::size_t index) const {
  return fmt::format("{}_{:04}.vtu", std::filesystem::path(path_).stem().string(), index);
}

void VtuSeries::resume(MPI_Comm comm, double time) {
  constexpr std::string_view lead = "<DataSet timestep=\"";
  std::ifstream old;
  if (rank_of(comm) == 0) old.open(path_);
  for (std::string line; std::getline(old, line);) {
    if (!line.starts_with(lead)) continue;
    double t = 0;
    const bool read =
        std::from_chars(line.data() + lead.size(), line.data() + line.size(), t).ec == std::errc();
    if (!read || t > time || line.find(xml_escaped(frame_name(times_.size()))) == std::string::npos) break;
    times_.push_back(t);
  }
  broadcast(comm, times_);
}

void VtuSeries::add(const std::vector<NamedValues>& fields, double time) {
  const bool is_new = times_.empty() || times_.back() != time;
  write_vtu(std::filesystem::path(path_).replace_filename(frame_name(times_.size() - (is_new ? 0 : 1))),
            fields, time, style_.cells);
  if (is_new) times_.push_back(time);
  // The list is rewritten when it has grown by a hundredth, so the total cost is linear in the frames.
  if (times_.size() > listed_ + listed_ / 100) write_list(fields.front().values.mesh->comm);
}

void VtuSeries::write_list(MPI_Comm comm) {
  if (times_.size() == listed_) return;
  std::string text =
      "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<VTKFile type=\"Collection\" "
      "version=\"1.0\">\n<Collection>\n";
  for (std::size_t k = 0; k < times_.size(); ++k)
    text += fmt::format("<DataSet timestep=\"{}\" part=\"0\" file=\"{}\"/>\n", times_[k],
                        xml_escaped(frame_name(k)));
  write_text(comm, path_, text + "</Collection>\n</VTKFile>\n");
  listed_ = times_.size();
}

}  // namespace subcell
