#pragma once

#include <bit>
#include <cstdint>
#include <fstream>
#include <string>
#include <vector>

namespace subcell::modflow {

static_assert(std::endian::native == std::endian::little, "MODFLOW's files are read as they lie in memory");

/// The length of a name in a budget, or in a file of heads.
constexpr int name_bytes = 16;

/// One of MODFLOW's binary files, which have no record marks. No read goes beyond its end, and every failure
/// is an InputError that names it.
class Stream {
 public:
  explicit Stream(std::string path);

  const std::string& path() const { return path_; }
  std::int64_t position() const { return position_; }
  std::int64_t left() const { return size_ - position_; }
  void seek(std::int64_t position);
  /// Passes over `count` items of `bytes` bytes each.
  void skip(std::int64_t count, std::int64_t bytes);

  template <class T>
  T value() {
    T result{};
    read(&result, sizeof(T));
    return result;
  }
  template <class T>
  std::vector<T> values(std::int64_t count) {
    require(count, sizeof(T));
    std::vector<T> result(count);
    read(result.data(), count * static_cast<std::int64_t>(sizeof(T)));
    return result;
  }
  /// Text of this length, without the blanks at its ends.
  std::string text(std::int64_t bytes = name_bytes);

  [[noreturn]] void fail(const std::string& cause) const;
  /// Fails with "it is damaged" and the symptom, unless the condition holds.
  void expect(bool condition, const char* symptom) const;

 private:
  void require(std::int64_t count, std::int64_t bytes) const;
  void read(void* target, std::int64_t bytes);

  std::string path_;
  std::ifstream file_;
  std::int64_t size_ = 0;
  std::int64_t position_ = 0;
};

}  // namespace subcell::modflow
