#pragma once

#include <mpi.h>

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace subcell {

// Only rank 0 touches the file system. Each of these is collective, and throws its InputError on every rank.

/// Refuses a path that cannot be written or has none of the `extensions`. An existing file is left alone.
void check_writable(MPI_Comm comm, const std::string& option, const std::string& path,
                    const std::vector<std::string>& extensions);

/// Writes a small file atomically. Only rank 0's `text` counts.
void write_text(MPI_Comm comm, const std::string& path, std::string_view text);

/// A file that is written under a temporary name, and replaces `path` only when it is complete.
/// It belongs to one rank.
class Replacement {
 public:
  explicit Replacement(std::string path);
  Replacement(const Replacement&) = delete;
  Replacement& operator=(const Replacement&) = delete;
  ~Replacement();

  const std::string& temporary() const { return temporary_; }
  /// Flushes the file to disk and moves it into place, or throws if `written` is false.
  void commit(bool written) const;

 private:
  std::string path_;
  std::filesystem::path target_;
  std::string temporary_;
};

}  // namespace subcell
