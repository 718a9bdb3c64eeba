#include "io/files.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <cstring>
#include <fstream>

#include "base/petsc.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

namespace fs = std::filesystem;

/// The file that a path names, so that a symbolic link is written through and not replaced.
fs::path followed(fs::path path) {
  std::error_code error;
  for (int hops = 0; hops < 40 && fs::is_symlink(path, error); ++hops)
    path = path.parent_path() / fs::read_symlink(path, error);
  return path;
}

/// Why `path` cannot be written, or nothing.
std::string obstacle(const std::string& path) {
  const fs::path target = followed(path);
  const fs::path folder = target.has_parent_path() ? target.parent_path() : ".";
  std::error_code error;
  if (!fs::is_directory(folder, error)) return fmt::format("there is no folder {}", folder.string());
  const fs::file_status status = fs::status(target, error);
  if (error && status.type() != fs::file_type::not_found) return error.message();
  if (fs::exists(status) && !fs::is_regular_file(status)) return "it exists and is not a regular file";
  if (fs::exists(status) && access(target.c_str(), W_OK) != 0) return "the file is read-only";
  const Replacement trial(path);
  if (!std::ofstream(trial.temporary())) return fmt::format("{}: {}", folder.string(), std::strerror(errno));
  return "";
}

}  // namespace

Replacement::Replacement(std::string path)
    : path_(std::move(path)),
      target_(followed(path_)),
      temporary_(target_.parent_path() /
                 fmt::format(".{}.{}.part", target_.filename().string().substr(0, 200), getpid())) {}

Replacement::~Replacement() { unlink(temporary_.c_str()); }

void Replacement::commit(bool written) const {
  if (written) {
    std::error_code error;
    if (const fs::file_status old = fs::status(target_, error); !error)
      fs::permissions(temporary_, old.permissions(), error);
    const int file = open(temporary_.c_str(), O_RDONLY | O_CLOEXEC);
    written = file >= 0 && (fsync(file) == 0 || errno == EINVAL);
    if (file >= 0) close(file);
  }
  if (!written || rename(temporary_.c_str(), target_.c_str()) != 0)
    throw InputError(fmt::format("cannot write {}: {}", path_, std::strerror(errno)));
}

void check_writable(MPI_Comm comm, const std::string& option, const std::string& path,
                    const std::vector<std::string>& extensions) {
  if (std::find(extensions.begin(), extensions.end(), fs::path(path).extension()) == extensions.end())
    throw InputError(
        fmt::format("{} {}: the name must end in {}", option, path, fmt::join(extensions, " or ")));
  collectively(comm, [&] {
    const std::string cause = rank_of(comm) == 0 ? obstacle(path) : "";
    if (!cause.empty()) throw InputError(fmt::format("{} {}: cannot write it: {}", option, path, cause));
  });
}

void write_text(MPI_Comm comm, const std::string& path, std::string_view text) {
  collectively(comm, [&] {
    if (rank_of(comm) != 0) return;
    const Replacement file(path);
    std::ofstream stream(file.temporary(), std::ios::binary);
    stream << text;
    stream.close();
    file.commit(stream.good());
  });
}

void funnel(MPI_Comm comm, std::span<const std::byte> bytes, std::size_t unit,
            const std::function<void(std::span<const std::byte>)>& consume) {
  const std::size_t piece = std::max<std::size_t>((1U << 22U) / unit, 1) * unit;
  const bool root = rank_of(comm) == 0;
  std::vector<std::uint64_t> sizes(root ? size_of(comm) : 0);
  const std::uint64_t size = bytes.size();
  MPI_Gather(&size, 1, MPI_UINT64_T, sizes.data(), 1, MPI_UINT64_T, 0, comm);
  for (std::size_t start = 0; start < size; start += piece) {
    const auto part = bytes.subspan(start, std::min<std::size_t>(piece, size - start));
    if (root) {
      consume(part);
    } else {
      MPI_Ssend(part.data(), static_cast<int>(part.size()), MPI_BYTE, 0, 0, comm);
    }
  }
  std::vector<std::byte> buffer;
  for (int rank = 1; rank < static_cast<int>(sizes.size()); ++rank)
    for (std::size_t start = 0; start < sizes[rank]; start += piece) {
      buffer.resize(std::min<std::size_t>(piece, sizes[rank] - start));
      MPI_Recv(buffer.data(), static_cast<int>(buffer.size()), MPI_BYTE, rank, 0, comm, MPI_STATUS_IGNORE);
      consume(buffer);
    }
}

}  // namespace subcell
