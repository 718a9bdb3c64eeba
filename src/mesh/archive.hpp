#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>

namespace subcell {

/// Values packed as bytes, to pass between processes of one build. A value is trivially copyable, a string, a
/// vector, a pair, or a struct whose `fields(archive)` passes its members to `archive(...)`.
class Archive {
 public:
  /// An empty archive, for packing.
  Archive() = default;
  /// An archive that unpacks these bytes.
  explicit Archive(std::string bytes) : bytes_(std::move(bytes)), packing_(false) {}

  void operator()(auto&... values) { (transfer(values), ...); }
  const std::string& bytes() const { return bytes_; }
  bool done() const { return read_ == bytes_.size(); }

 private:
  void need(std::size_t size) const {
    if (!packing_ && size > bytes_.size() - read_) throw std::length_error("packed data end early");
  }

  template <class T>
  void transfer(T& value) {
    if constexpr (requires { value.second; }) {
      (*this)(value.first, value.second);
    } else if constexpr (std::is_trivially_copyable_v<T>) {
      need(sizeof(T));
      if (packing_) bytes_.append(reinterpret_cast<const char*>(&value), sizeof(T));
      if (!packing_) read_ += bytes_.copy(reinterpret_cast<char*>(&value), sizeof(T), read_);
    } else if constexpr (requires { value.fields(*this); }) {
      value.fields(*this);
    } else {
      std::size_t size = value.size();
      transfer(size);
      need(size);
      value.resize(size);
      for (auto& item : value) transfer(item);
    }
  }

  std::string bytes_;
  std::size_t read_ = 0;
  bool packing_ = true;
};

}  // namespace subcell
