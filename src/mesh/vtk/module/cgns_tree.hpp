#pragma once

#include <fmt/format.h>
#include <vtk_cgns.h>

#include <numeric>

#include "mesh/vtk/module/grid.hpp"

// clang-format off
#include VTK_CGNS(cgns_io.h)
// clang-format on

namespace subcell::cgns {

inline void check_call(int status) {
  if (status == CGIO_ERR_NONE) return;
  std::array<char, CGIO_MAX_ERROR_LENGTH + 1> message{};
  cgio_error_message(message.data());
  throw BadFile(fmt::format("it is damaged, or cut short, or not a CGNS file: {}. Export it again",
                            printable(message.data())));
}

/// A node of a file's tree, in HDF5 or in ADF.
struct Node {
  int file = 0;
  double id = 0;
  std::string name, label;
  std::vector<Node> children;

  /// Links may lead in a circle, so the tree is read only as deep as the nodes that are used.
  Node(int file, double id, int depth) : file(file), id(id) {
    std::array<char, CGIO_MAX_NAME_LENGTH + 1> text{};
    check_call(cgio_get_name(file, id, text.data()));
    name = trimmed(text.data());
    check_call(cgio_get_label(file, id, text.data()));
    label = trimmed(text.data());
    int count = 0;
    if (depth > 0) check_call(cgio_number_children(file, id, &count));
    Numbers ids(count);
    if (count > 0) check_call(cgio_children_ids(file, id, 1, count, &count, ids.data()));
    for (const double own : ids) children.emplace_back(file, own, depth - 1);
  }

  std::vector<const Node*> all(const std::string& kind) const {
    std::vector<const Node*> found;
    for (const Node& child : children)
      if (child.label == kind) found.push_back(&child);
    return found;
  }
  /// The first child with this name or label, or null.
  const Node* find(const std::string& key) const {
    for (const Node& child : children)
      if (child.name == key || child.label == key) return &child;
    return nullptr;
  }
  /// The data of that child, or nothing.
  Numbers numbers(const std::string& key) const {
    return find(key) != nullptr ? find(key)->numbers() : Numbers();
  }
  std::string text(const std::string& key) const {
    return find(key) != nullptr ? trimmed(find(key)->text()) : "";
  }

  std::string text() const {
    const Numbers codes = numbers();
    return {codes.begin(), codes.end()};
  }
  Numbers numbers() const {
    std::array<char, CGIO_MAX_DATATYPE_LENGTH + 1> code{};
    check_call(cgio_get_data_type(file, id, code.data()));
    const std::string type = code.data();
    return type == "R8"   ? read<double>(type)
           : type == "R4" ? read<float>(type)
           : type == "I8" ? read<std::int64_t>(type)
           : type == "I4" ? read<std::int32_t>(type)
           : type == "C1" ? read<char>(type)
                          : Numbers();
  }

 private:
  template <class T>
  Numbers read(const std::string& type) const {
    int rank = 0;
    std::array<cgsize_t, 32> sizes{};  // the most that HDF5 allows
    check_call(cgio_get_dimensions(file, id, &rank, sizes.data()));
    std::vector<T> values(
        rank < 1 ? 0 : whole(std::accumulate(sizes.begin(), sizes.begin() + rank, 1.0, std::multiplies())));
    if (!values.empty()) check_call(cgio_read_all_data_type(file, id, type.c_str(), values.data()));
    return {values.begin(), values.end()};
  }
};

inline Node root_of(const std::filesystem::path& path) {
  constexpr int depth = 5;  // of a condition's list of points
  int file = 0;
  double root = 0;
  check_call(cgio_open_file(path.c_str(), CGIO_MODE_READ, CGIO_FILE_NONE, &file));
  check_call(cgio_get_root_id(file, &root));
  return {file, root, depth};
}

}  // namespace subcell::cgns
