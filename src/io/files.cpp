#include "io/files.hpp"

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
