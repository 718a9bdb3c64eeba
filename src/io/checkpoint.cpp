#include "io/checkpoint.hpp"

#include <fmt/format.h>
#include <petscsf.h>

#include <bit>
#include <cerrno>
#include <cmath>
#include <cstring>
#include <fstream>
#include <optional>

#include "io/files.hpp"
#include "io/hdf5_file.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

constexpr const char* format = "subcell checkpoint";
constexpr const char* table = "coefficients";
constexpr int version = 1;

/// The output function of the generator SplitMix64.
std::uint64_t mix(std::uint64_t z) {
  z += 0x9e3779b97f4a7c15;
  z = (z ^ z >> 30U) * 0xbf58476d1ce4e5b9;
  z = (z ^ z >> 27U) * 0x94d049bb133111eb;
  return z ^ z >> 31U;
}

/// A sum of all control points with pseudo-random weights. Unlike a hash it tolerates round-off.
double fingerprint(const Mesh& mesh) {
  long double sum = 0;
  for (const CellBlock& block : mesh.blocks)
    for (int cell = 0; cell < block.size(); ++cell)
      for (int j = 0; j < block.geometry_stride(); ++j)
        sum += (static_cast<double>(mix(mix(block.ids[cell]) + j) >> 11U) * 0x1p-52 - 1) *
               block.cell_geometry(cell)[j];
  return reduce(mesh.comm, static_cast<double>(sum), MPI_SUM);
}

double fingerprint_tolerance(const Mesh& mesh) {
  double size = 0;
  for (int k = 0; k < mesh.dimension; ++k)
    size = std::max({size, std::abs(mesh.lower[k]), std::abs(mesh.upper[k])});
  return 1e-11 * size * std::sqrt(static_cast<double>(mesh.global_cells));
}

/// Chains a hash through the attributes, and then through the table in its order.
class Checksum {
 public:
  explicit Checksum(const Attributes& attributes) {
    for (const auto& [name, number] : attributes.numbers) {
      add(name);
      add({&number, 1});
    }
    for (const auto& [name, text] : attributes.texts)
      if (name != "checksum") add(name + '=' + text);
  }
  void add(std::span<const double> numbers) {
    for (const double number : numbers) state_ = mix(state_ ^ std::bit_cast<std::uint64_t>(number));
  }
  std::string text() const { return fmt::format("{:016x}", state_); }

 private:
  void add(const std::string& text) {
    for (const unsigned char c : text) state_ = mix(state_ ^ c);
  }
  std::uint64_t state_ = 0;
};

/// Moves coefficients between this rank's cells and its consecutive share of the table, which has a row for
/// each cell id. A cell with fewer nodes than another fills its row with zeros.
class Rows {
 public:
  Rows(const Mesh& mesh, int degree) : mesh_(mesh), degree_(degree) {
    const std::int64_t share = (mesh.global_cells + size_of(mesh.comm) - 1) / size_of(mesh.comm);
    for (int rank = 0; rank <= size_of(mesh.comm); ++rank)
      starts_.push_back(std::min(rank * share, mesh.global_cells));
    std::vector<PetscSFNode> homes;
    for (const CellBlock& block : mesh.blocks) {
      columns_ = std::max(columns_, node_count(block.shape, degree));
      for (const std::int64_t id : block.ids)
        homes.push_back({static_cast<PetscInt>(id / share), static_cast<PetscInt>(id % share)});
    }
    cells_ = homes.size();
    const int rank = rank_of(mesh.comm);
    check(PetscSFCreate(mesh.comm, forest_.out()));
    check(PetscSFSetGraph(forest_, static_cast<PetscInt>(starts_[rank + 1] - starts_[rank]),
                          static_cast<PetscInt>(cells_), nullptr, PETSC_COPY_VALUES, homes.data(),
                          PETSC_COPY_VALUES));
    MPI_Type_contiguous(columns_, MPI_DOUBLE, &row_);
    MPI_Type_commit(&row_);
  }
  Rows(const Rows&) = delete;
  Rows& operator=(const Rows&) = delete;
  ~Rows() {
    forest_.reset();
    MPI_Type_free(&row_);
  }

  int columns() const { return columns_; }
  MPI_Datatype row() const { return row_; }
  std::int64_t first(int rank) const { return starts_[rank]; }
  int count(int rank) const { return static_cast<int>(starts_[rank + 1] - starts_[rank]); }
  std::vector<double> share(int rank) const {
    return std::vector<double>(std::size_t{1} * count(rank) * columns_);
  }

  std::vector<double> from_cells(const CellValues& u) const {
    std::vector<double> local(cells_ * columns_);
    for_each_cell([&](std::size_t b, std::size_t at, std::size_t row, int n) {
      std::copy_n(&u.blocks[b][at], n, &local[row]);
    });
    std::vector<double> rows = share(rank_of(mesh_.comm));
    check(PetscSFReduceBegin(forest_, row_, local.data(), rows.data(), MPI_REPLACE));
    check(PetscSFReduceEnd(forest_, row_, local.data(), rows.data(), MPI_REPLACE));
    return rows;
  }

  CellValues to_cells(const std::vector<double>& rows) const {
    std::vector<double> local(cells_ * columns_);
    check(PetscSFBcastBegin(forest_, row_, rows.data(), local.data(), MPI_REPLACE));
    check(PetscSFBcastEnd(forest_, row_, rows.data(), local.data(), MPI_REPLACE));
    CellValues u{&mesh_, degree_, std::vector<std::vector<double>>(mesh_.blocks.size())};
    for_each_cell([&](std::size_t b, std::size_t, std::size_t row, int n) {
      std::copy_n(&local[row], n, std::back_inserter(u.blocks[b]));
    });
    return u;
  }

 private:
  /// Calls f(block, the cell's offset in the block, its offset in the rows, its number of nodes).
  template <class F>
  void for_each_cell(F f) const {
    std::size_t row = 0;
    for (std::size_t b = 0; b < mesh_.blocks.size(); ++b) {
      const int n = node_count(mesh_.blocks[b].shape, degree_);
      for (std::size_t cell = 0; cell < mesh_.blocks[b].ids.size(); ++cell)
        f(b, cell * n, row++ * columns_, n);
    }
  }

  const Mesh& mesh_;
  int degree_;
  int columns_ = 0;
  std::size_t cells_ = 0;
  std::vector<std::int64_t> starts_;
  Handle<PetscSF> forest_;
  MPI_Datatype row_ = MPI_DATATYPE_NULL;
};

void broadcast(MPI_Comm comm, double& number) { MPI_Bcast(&number, 1, MPI_DOUBLE, 0, comm); }

void broadcast(MPI_Comm comm, std::string& text) {
  auto length = static_cast<int>(text.size());
  MPI_Bcast(&length, 1, MPI_INT, 0, comm);
  text.resize(length);
  MPI_Bcast(text.data(), length, MPI_CHAR, 0, comm);
}

template <class T>
void broadcast(MPI_Comm comm, std::map<std::string, T>& map) {
  std::vector<std::pair<std::string, T>> entries(map.begin(), map.end());
  entries.resize(static_cast<std::size_t>(reduce(comm, static_cast<double>(entries.size()), MPI_MAX)));
  for (auto& [name, value] : entries) {
    broadcast(comm, name);
    broadcast(comm, value);
    map[name] = value;
  }
}

[[noreturn]] void refuse(const std::string& path, const std::string& cause) {
  throw InputError(fmt::format("cannot restart from {}: {}", path, cause));
}

/// The attributes, once they are known to describe this mesh and degree.
Attributes read_header(const std::string& path, Hdf5File& file, const Mesh& mesh, int degree, double print) {
  Attributes header = file.attributes();
  const auto number = [&header](const char* name) {
    return header.numbers.contains(name) ? header.numbers.at(name) : NAN;
  };
  if (!file.good()) refuse(path, "it is damaged or cut off, or not an HDF5 file");
  if (!header.texts.contains("format") || header.texts.at("format") != format ||
      !header.texts.contains("checksum"))
    refuse(path, "it is not a Subcell checkpoint");
  if (number("version") != version)
    refuse(path, fmt::format("it has format version {:g}, and this program reads version {}",
                             number("version"), version));
  if (number("degree") != degree)
    refuse(path, fmt::format("it has degree {:g}, and this run has -degree {}", number("degree"), degree));
  if (number("cells") != static_cast<double>(mesh.global_cells))
    refuse(path, fmt::format("its mesh has {:.0f} cells, and this run's has {}", number("cells"),
                             mesh.global_cells));
  if (!(std::abs(number("mesh_fingerprint") - print) <= fingerprint_tolerance(mesh)))
    refuse(path, "it was written on another mesh, with as many cells but other coordinates or another order");
  return header;
}

}  // namespace

void write_checkpoint(const std::string& path, const Checkpoint& checkpoint) {
  const LogScope scope("WriteCheckpoint");
  const Mesh& mesh = *checkpoint.u.mesh;
  Attributes header{checkpoint.numbers, checkpoint.texts};
  header.texts["format"] = format;
  header.numbers["version"] = version;
  header.numbers["degree"] = checkpoint.u.degree;
  header.numbers["cells"] = static_cast<double>(mesh.global_cells);
  header.numbers["mesh_fingerprint"] = fingerprint(mesh);
  Checksum checksum(header);

  const Rows rows(mesh, checkpoint.u.degree);
  const std::vector<double> share = rows.from_cells(checkpoint.u);
  std::optional<Replacement> replacement;
  std::optional<Hdf5File> file;
  if (rank_of(mesh.comm) == 0)
    file.emplace(replacement.emplace(path).temporary(), table, mesh.global_cells, rows.columns());
  std::uint64_t written = 0;
  funnel(mesh.comm, std::as_bytes(std::span(share)), sizeof(double) * rows.columns(), [&](auto bytes) {
    std::vector<double> piece(bytes.size() / sizeof(double));
    std::memcpy(piece.data(), bytes.data(), bytes.size());
    checksum.add(piece);
    file->write_rows(written, piece, rows.columns());
    written += piece.size() / rows.columns();
  });
  collectively(mesh.comm, [&] {
    if (!file) return;
    header.texts["checksum"] = checksum.text();
    file->write(header);
    replacement->commit(file->close());
  });
}

Checkpoint read_checkpoint(const std::string& path, const Mesh& mesh, int degree) {
  const double print = fingerprint(mesh);
  const int rank = rank_of(mesh.comm);
  std::optional<Hdf5File> file;
  Attributes header;
  collectively(mesh.comm, [&] {
    if (rank != 0) return;
    if (!std::ifstream(path)) refuse(path, std::strerror(errno));
    header = read_header(path, file.emplace(path, table), mesh, degree, print);
  });

  const Rows rows(mesh, degree);
  std::vector<double> own = rows.share(rank);
  Checksum checksum(header);
  for (int to = 0; file && to < size_of(mesh.comm); ++to) {
    std::vector<double> share = rows.share(to);
    file->read_rows(rows.first(to), share, rows.columns());
    checksum.add(share);
    if (to == 0) {
      own = std::move(share);
    } else {
      MPI_Send(share.data(), rows.count(to), rows.row(), to, 0, mesh.comm);
    }
  }
  if (rank != 0) MPI_Recv(own.data(), rows.count(rank), rows.row(), 0, 0, mesh.comm, MPI_STATUS_IGNORE);
  collectively(mesh.comm, [&] {
    if (file && (!file->good() || checksum.text() != header.texts["checksum"]))
      refuse(path, "it is damaged: its checksum does not match");
  });
  header.texts.erase("checksum");
  broadcast(mesh.comm, header.numbers);
  broadcast(mesh.comm, header.texts);
  return {rows.to_cells(own), header.numbers, header.texts};
}

}  // namespace subcell
