#pragma once

#include <filesystem>
#include <string>

namespace subcell {

/// The file that a path names, so that a symbolic link is written through and not replaced.
std::filesystem::path resolve_links(std::filesystem::path path);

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
