#pragma once

#include <cstring>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>

namespace subcell {

// Values packed as bytes, to pass between processes of one build. A value is trivially copyable, a string, a
// vector, or a struct whose `fields(archive)` passes its members to `archive(...)`.

class Packer {
 public:
  template <class... T>
  void operator()(T&... values) {
    (pack(values), ...);
  }
  std::string& bytes() { return bytes_; }

 private:
  template <class T>
  void pack(T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      bytes_.append(reinterpret_cast<const char*>(&value), sizeof(T));
    } else if constexpr (requires { value.fields(*this); }) {
      value.fields(*this);
    } else {
      std::size_t size = value.size();
      pack(size);
      for (auto& item : value) pack(item);
    }
  }

  std::string bytes_;
};

class Unpacker {
 public:
  explicit Unpacker(std::string_view bytes) : rest_(bytes) {}
  template <class... T>
  void operator()(T&... values) {
    (unpack(values), ...);
  }
  bool done() const { return rest_.empty(); }

 private:
  void need(std::size_t size) const {
    if (size > rest_.size()) throw std::length_error("packed data end early");
  }

  template <class T>
  void unpack(T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      need(sizeof(T));
      std::memcpy(&value, rest_.data(), sizeof(T));
      rest_.remove_prefix(sizeof(T));
    } else if constexpr (requires { value.fields(*this); }) {
      value.fields(*this);
    } else {
      std::size_t size = 0;
      unpack(size);
      need(size);
      value.resize(size);
      for (auto& item : value) unpack(item);
    }
  }

  std::string_view rest_;
};

}  // namespace subcell
