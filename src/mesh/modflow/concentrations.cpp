#include "mesh/modflow/concentrations.hpp"

#include <algorithm>

#include "mesh/modflow/heads.hpp"
#include "subcell/error.hpp"

namespace subcell::modflow {
namespace {

/// MODFLOW's name for the values has no blank before it, so the blank marks a file as Subcell's. Readers
/// ignore it.
constexpr std::array<char, name_bytes> own_name{' ', 'C', 'O', 'N', 'C', 'E', 'N', 'T',
                                                'R', 'A', 'T', 'I', 'O', 'N', ' ', ' '};

void put(std::ostream& out, const auto&... values) {
  (out.write(reinterpret_cast<const char*>(&values), sizeof values), ...);
}

}  // namespace

Concentrations::Concentrations(const std::string& path, const Grid& grid, bool overwrite, bool continues)
    : path_(path), grid_(grid), next_(path) {
  std::error_code error;
  if (std::filesystem::file_size(path, error) == 0 || error) return;
  Stream file(path);
  bool own = false;
  while (file.left() >= layer_heading_bytes) {
    const std::int64_t start = file.position(), left = file.left();
    file.skip(layer_time_offset, 1);
    const auto time = file.value<double>();
    if (file.value<std::array<char, name_bytes>>() != own_name) break;
    own = true;
    if (!continues || left < frame_bytes() ||
        file.value<std::array<int, 3>>() != std::array{grid.columns, grid.rows, 1})
      break;
    times_.push_back(time);
    file.seek(start + frame_bytes());
  }
  if (!own && !overwrite)
    throw InputError("-output " + path +
                     ": it exists, and Subcell did not write it. Give another name, or -output_overwrite");
}

std::int64_t Concentrations::frame_bytes() const { return grid_.layers * layer_bytes(grid_); }

void Concentrations::write(double time, int piece, const Values& values) {
  namespace fs = std::filesystem;
  const std::int64_t kept = std::ranges::lower_bound(times_, time - 1e-12 * std::abs(time)) - times_.begin();
  const std::int64_t held = std::min(std::exchange(spare_frames_, 0), kept) * frame_bytes();
  std::error_code error;
  if (held > 0) fs::resize_file(next_.temporary(), held, error);
  if (held == 0 || error) fs::remove(next_.temporary(), error);
  std::ofstream out(next_.temporary(), std::ios::binary | std::ios::app | std::ios::ate);
  if (out && out.tellp() < kept * frame_bytes()) {
    Stream old(path_);
    for (old.seek(out.tellp()); old.position() < kept * frame_bytes();) {
      const std::vector<char> bytes = old.values<char>(
          std::min(std::int64_t{sizeof(double)} * piece, kept * frame_bytes() - old.position()));
      out.write(bytes.data(), std::ssize(bytes));
    }
  }
  for (int layer = 0; layer < grid_.layers; ++layer) {
    put(out, static_cast<int>(kept + 1), 1, time, time, own_name, grid_.columns, grid_.rows, layer + 1);
    for (int first = 0; first < grid_.polygons(); first += piece)
      for (const double value :
           values(layer * grid_.polygons() + first, std::min(piece, grid_.polygons() - first)))
        put(out, value);
  }
  out.close();
  const Replacement previous(next_.temporary());
  if (written_) fs::create_hard_link(resolve_links(path_), previous.temporary(), error);
  next_.commit(!out.fail());
  fs::rename(previous.temporary(), next_.temporary(), error);
  spare_frames_ = error ? 0 : kept;
  written_ = true;
  times_.resize(kept);
  times_.push_back(time);
}

}  // namespace subcell::modflow
