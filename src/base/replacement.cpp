#include "base/replacement.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

#include "subcell/error.hpp"

namespace subcell {

namespace fs = std::filesystem;

fs::path resolve_links(fs::path path) {
  std::error_code error;
  for (int hops = 0; hops < 40 && fs::is_symlink(path, error); ++hops)
    path = path.parent_path() / fs::read_symlink(path, error);
  return path;
}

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

}  // namespace subcell
