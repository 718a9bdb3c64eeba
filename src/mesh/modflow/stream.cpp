#include "mesh/modflow/stream.hpp"

#include <fmt/format.h>

#include <cerrno>
#include <cstring>
#include <filesystem>

#include "subcell/error.hpp"

namespace subcell::modflow {

Stream::Stream(std::string path) : path_(std::move(path)) {
  std::error_code error;
  size_ = static_cast<std::int64_t>(std::filesystem::file_size(path_, error));
  if (error) fail("it cannot be read: " + error.message());
  file_.open(path_, std::ios::binary);
  if (!file_) fail(std::string("it cannot be read: ") + std::strerror(errno));
}

void Stream::seek(std::int64_t position) {
  position_ = position;
  file_.seekg(position);
}

void Stream::skip(std::int64_t count, std::int64_t bytes) {
  require(count, bytes);
  seek(position_ + count * bytes);
}

std::string Stream::text(std::int64_t bytes) {
  const std::vector<char> letters = values<char>(bytes);
  std::string result(letters.begin(), letters.end());
  const std::string blanks(" \n\0", 3);
  result.erase(result.find_last_not_of(blanks) + 1);
  return result.erase(0, result.find_first_not_of(blanks));
}

void Stream::fail(const std::string& cause) const { throw InputError(path_ + ": " + cause); }

void Stream::expect(bool condition, const char* symptom) const {
  if (!condition) fail(fmt::format("it is damaged: {}. Run MODFLOW again", symptom));
}

void Stream::require(std::int64_t count, std::int64_t bytes) const {
  expect(count >= 0, "a count is negative");
  if (count > left() / bytes)
    fail(fmt::format("it ends too early, after {} bytes. Let MODFLOW finish, or copy the file again", size_));
}

void Stream::read(void* target, std::int64_t bytes) {
  require(bytes, 1);
  if (!file_.read(static_cast<char*>(target), bytes)) fail("it has changed, or can no longer be read");
  position_ += bytes;
}

}  // namespace subcell::modflow
