#include "io/vtu.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <charconv>
#include <fstream>
#include <optional>

#include "element/bernstein.hpp"
#include "element/pack.hpp"
#include "io/escape.hpp"
#include "io/files.hpp"
#include "io/subdivision.hpp"
#include "io/vtk_cells.hpp"
#include "mesh/exchange.hpp"

namespace subcell {
namespace {

/// This rank's share of the arrays of an unstructured grid. Each cell has points of its own.
struct Grid {
  std::vector<Point> points;
  std::vector<double> values;
  std::vector<std::int64_t> connectivity;
  std::vector<std::int64_t> offsets;
  std::vector<std::uint8_t> types;
};

// VTK gives the map and the data one degree, so the lower of the two is raised.
void add_block(const CellValues& u, int b, VtuCells kind, Grid& grid) {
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
  grid.values.reserve(grid.points.capacity());
  grid.connectivity.reserve(grid.connectivity.size() + cells * pieces.size() * pieces.front().size());
  for (int cell = 0; cell < block.size(); ++cell) {
    const auto first = static_cast<std::int64_t>(grid.points.size());
    sampler.append(u, b, cell, grid.points, grid.values);
    for (const std::vector<int>& piece : pieces) {
      for (const int node : piece) grid.connectivity.push_back(first + node);
      grid.offsets.push_back(static_cast<std::int64_t>(grid.connectivity.size()));
      grid.types.push_back(vtk_type(shape, kind == VtuCells::linear ? 1 : degree));
    }
  }
}

/// Encodes a stream of bytes that arrives in pieces of any length.
class Base64 {
 public:
  explicit Base64(std::ostream& out) : out_(out) {}

  void write(std::span<const std::byte> bytes) {
    const auto put = [&](std::byte byte) {
      bits_ = bits_ << 8U | std::to_integer<unsigned>(byte);
      for (held_ += 8; held_ >= 6; held_ -= 6) out_.put(digits[bits_ >> (held_ - 6) & 63U]);
    };
    for (; held_ > 0 && !bytes.empty(); bytes = bytes.subspan(1)) put(bytes.front());
    std::array<char, 1 << 16> text{};
    while (const std::size_t groups = std::min(bytes.size() / 3, text.size() / 4)) {
      for (std::size_t k = 0; k < groups; ++k) {
        const auto at = [&](std::size_t j) { return std::to_integer<unsigned>(bytes[3 * k + j]); };
        const unsigned bits = at(0) << 16U | at(1) << 8U | at(2);
        repeat(Fixed<4>{}, [&](int j) { text[4 * k + j] = digits[bits >> (18 - 6 * j) & 63U]; });
      }
      out_.write(text.data(), static_cast<std::streamsize>(4 * groups));
      bytes = bytes.subspan(3 * groups);
    }
    for (const std::byte byte : bytes) put(byte);
  }

  void finish() {
    if (held_ > 0) out_ << digits[bits_ << (6 - held_) & 63U] << (held_ == 2 ? "==" : "=");
  }

 private:
  static constexpr const char* digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::ostream& out_;
  unsigned bits_ = 0;
  unsigned held_ = 0;
};

template <class T>
void write_array(MPI_Comm comm, std::ostream& out, const std::string& attributes,
                 const std::vector<T>& local) {
  const std::uint64_t bytes = global_sum(comm, std::ssize(local)) * sizeof(T);
  out << "<DataArray " << attributes << " format=\"binary\">\n";
  Base64 encoder(out);
  encoder.write(std::as_bytes(std::span(&bytes, 1)));
  gather_in_pieces(comm, local, 1, [&](auto piece) { encoder.write(std::as_bytes(piece)); });
  encoder.finish();
  out << "\n</DataArray>\n";
}

// Version 2.2 fixes the node order of Bezier hexahedra, but meshio refuses it: so it is used only with them.
void write_grid(MPI_Comm comm, std::ostream& out, const Grid& grid, double time, const VtuStyle& style) {
  const std::string name = xml_escaped(style.name);
  const bool hexahedra =
      global_sum(comm, std::count(grid.types.begin(), grid.types.end(), vtk_type(Shape::hexahedron, 2))) > 0;
  const std::int64_t points = global_sum(comm, std::ssize(grid.points));
  const std::int64_t cells = global_sum(comm, std::ssize(grid.types));
  out << fmt::format(R"(<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="UnstructuredGrid" version="{}" byte_order="{}Endian" header_type="UInt64">
<UnstructuredGrid>
<FieldData><DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{}</DataArray></FieldData>
<Piece NumberOfPoints="{}" NumberOfCells="{}">
<PointData Scalars="{}">
)",
                     hexahedra ? "2.2" : "1.0", std::endian::native == std::endian::little ? "Little" : "Big",
                     time, points, cells, name);
  write_array(comm, out, fmt::format(R"(type="Float64" Name="{}")", name), grid.values);
  out << "</PointData>\n<Points>\n";
  write_array(comm, out, R"(type="Float64" Name="Points" NumberOfComponents="3")", grid.points);
  out << "</Points>\n<Cells>\n";
  write_array(comm, out, R"(type="Int64" Name="connectivity")", grid.connectivity);
  write_array(comm, out, R"(type="Int64" Name="offsets")", grid.offsets);
  write_array(comm, out, R"(type="UInt8" Name="types")", grid.types);
  out << "</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n";
}

}  // namespace

void write_vtu(const std::string& path, const CellValues& u, double time, const VtuStyle& style) {
  const LogScope scope("WriteVTU");
  MPI_Comm comm = u.mesh->comm;
  Grid grid;
  for (int b = 0; b < static_cast<int>(u.blocks.size()); ++b) add_block(u, b, style.cells, grid);
  for (Point& x : grid.points) x = u.mesh->embedding.in_file(x);
  const std::int64_t first_point = exclusive_sum(comm, std::ssize(grid.points));
  const std::int64_t first_offset = exclusive_sum(comm, std::ssize(grid.connectivity));
  for (std::int64_t& point : grid.connectivity) point += first_point;
  for (std::int64_t& offset : grid.offsets) offset += first_offset;

  std::optional<Replacement> file;
  std::ofstream out;  // stays closed on the other ranks
  if (rank_of(comm) == 0) out.open(file.emplace(path).temporary(), std::ios::binary);
  write_grid(comm, out, grid, time, style);
  out.close();
  collectively(comm, [&] {
    if (file) file->commit(out.good());
  });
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

void VtuSeries::add(const CellValues& u, double time) {
  const bool is_new = times_.empty() || times_.back() != time;
  write_vtu(std::filesystem::path(path_).replace_filename(frame_name(times_.size() - (is_new ? 0 : 1))), u,
            time, style_);
  if (is_new) times_.push_back(time);
  // The list is rewritten when it has grown by a hundredth, so the total cost is linear in the frames.
  if (times_.size() > listed_ + listed_ / 100) write_list(u.mesh->comm);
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
