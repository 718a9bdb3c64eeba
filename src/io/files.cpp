#include "io/files.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <utility>

#include "base/petsc.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

namespace fs = std::filesystem;

/// The file that a path names, so that a symbolic link is written through and not replaced.
fs::path resolve_links(fs::path path) {
  std::error_code error;
  for (int hops = 0; hops < 40 && fs::is_symlink(path, error); ++hops)
    path = path.parent_path() / fs::read_symlink(path, error);
  return path;
}

/// Why `path` cannot be written, or nothing.
std::string why_unwritable(const std::string& path) {
  const fs::path target = resolve_links(path);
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
      target_(resolve_links(path_)),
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
    const std::string cause = rank_of(comm) == 0 ? why_unwritable(path) : "";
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

}  // namespace subcell
