#include "io/vtu_grid.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <fstream>
#include <optional>

#include "element/pack.hpp"
#include "io/escape.hpp"
#include "io/files.hpp"
#include "io/vtk_cells.hpp"
#include "mesh/exchange.hpp"

namespace subcell {
namespace {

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

/// Gives the grid the indices and the coordinates of the whole file.
void number_globally(const Mesh& mesh, VtuGrid& grid) {
  MPI_Comm comm = mesh.comm;
  for (Point& x : grid.points) x = mesh.embedding.in_file(x);
  const std::int64_t first_point = exclusive_sum(comm, std::ssize(grid.points));
  const std::int64_t first_offset = exclusive_sum(comm, std::ssize(grid.connectivity));
  const std::int64_t first_face = exclusive_sum(comm, std::ssize(grid.faces));
  for (std::int64_t& point : grid.connectivity) point += first_point;
  for (std::int64_t& offset : grid.offsets) offset += first_offset;
  for (std::int64_t& offset : grid.face_offsets) offset += offset < 0 ? 0 : first_face;
  for (auto entry = grid.faces.begin(); entry != grid.faces.end();)
    for (std::int64_t faces = *entry++; faces > 0; --faces)
      for (std::int64_t points = *entry++; points > 0; --points) *entry++ += first_point;
}

// Version 2.2 fixes the node order of Bezier hexahedra, but meshio refuses it: so it is used only with them.
void write_xml(MPI_Comm comm, std::ostream& out, const VtuGrid& grid, double time) {
  const bool hexahedra =
      global_sum(comm, std::count(grid.types.begin(), grid.types.end(), vtk_type(Shape::hexahedron, 2))) > 0;
  const std::int64_t points = global_sum(comm, std::ssize(grid.points));
  const std::int64_t cells = global_sum(comm, std::ssize(grid.types));
  const char* data = grid.by_cell ? "CellData" : "PointData";
  out << fmt::format(R"(<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="UnstructuredGrid" version="{}" byte_order="{}Endian" header_type="UInt64">
<UnstructuredGrid>
<FieldData><DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{}</DataArray></FieldData>
<Piece NumberOfPoints="{}" NumberOfCells="{}">
<{} Scalars="{}">
)",
                     hexahedra ? "2.2" : "1.0", std::endian::native == std::endian::little ? "Little" : "Big",
                     time, points, cells, data, xml_escaped(grid.fields[0].first));
  for (const auto& [name, values] : grid.fields)
    write_array(comm, out, fmt::format(R"(type="Float64" Name="{}")", xml_escaped(name)), values);
  for (const auto& [name, values] : grid.labels)
    write_array(comm, out, fmt::format(R"(type="Int64" Name="{}")", name), values);
  out << fmt::format("</{}>\n<Points>\n", data);
  write_array(comm, out, R"(type="Float64" Name="Points" NumberOfComponents="3")", grid.points);
  out << "</Points>\n<Cells>\n";
  write_array(comm, out, R"(type="Int64" Name="connectivity")", grid.connectivity);
  write_array(comm, out, R"(type="Int64" Name="offsets")", grid.offsets);
  write_array(comm, out, R"(type="UInt8" Name="types")", grid.types);
  if (on_any_rank(comm, !grid.faces.empty())) {
    write_array(comm, out, R"(type="Int64" Name="faces")", grid.faces);
    write_array(comm, out, R"(type="Int64" Name="faceoffsets")", grid.face_offsets);
  }
  out << "</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n";
}

}  // namespace

VtuGrid join_shares(const Mesh& mesh, VtuGrid grid) {
  number_globally(mesh, grid);
  const auto join = [&]<class T>(std::vector<T>& values) {
    if (size_of(mesh.comm) == 1) return;
    std::vector<T> all;
    gather_in_pieces(mesh.comm, values, 1,
                     [&](auto piece) { all.insert(all.end(), piece.begin(), piece.end()); });
    broadcast(mesh.comm, all);
    values = std::move(all);
  };
  join(grid.points);
  join(grid.types);
  for (auto* indices : {&grid.connectivity, &grid.offsets, &grid.faces, &grid.face_offsets}) join(*indices);
  for (auto& field : grid.fields) join(field.second);
  for (auto& label : grid.labels) join(label.second);
  return grid;
}

void write_grid(const std::string& path, const Mesh& mesh, VtuGrid grid, double time) {
  number_globally(mesh, grid);
  std::optional<Replacement> file;
  std::ofstream out;  // stays closed on the other ranks
  if (rank_of(mesh.comm) == 0) out.open(file.emplace(path).temporary(), std::ios::binary);
  write_xml(mesh.comm, out, grid, time);
  out.close();
  collectively(mesh.comm, [&] {
    if (file) file->commit(out.good());
  });
}

}  // namespace subcell
