#include "mesh/mesh.hpp"

#include <fmt/format.h>

#include <cmath>
#include <sstream>

#include "base/options.hpp"
#include "mesh/box.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// PETSc would fill up or cut a list of the wrong length without a word.
void check_count(const std::string& name, std::size_t count, int dimension) {
  if (static_cast<int>(count) == dimension) return;
  const std::string other = count <= 3 ? fmt::format(", or add -dm_plex_dim {}", count) : "";
  throw InputError(
      fmt::format("{} has {} value{}, but the box is {}D. Give one for each direction, "
                  "separated by commas and no spaces{}",
                  name, count, count == 1 ? "" : "s", dimension, other));
}

void read_faces(const OptionGroup& options, Box& box) {
  const std::string name = "-dm_plex_box_faces";
  const std::vector<double> faces = options.reals(name, "cells of the box in each direction, as 64,64");
  if (faces.empty()) return;
  check_count(name, faces.size(), box.dimension);
  for (int k = 0; k < box.dimension; ++k) {
    if (faces[k] < 1 || faces[k] > 1e9 || faces[k] != std::floor(faces[k]))
      throw InputError(
          fmt::format("{} {}: expected whole numbers from 1 to 1000000000", name, fmt::join(faces, ",")));
    box.faces[k] = static_cast<int>(faces[k]);
  }
}

void read_corners(const OptionGroup& options, Box& box) {
  const auto read = [&](const std::string& name, const std::string& help, Point& corner) {
    const std::vector<double> values = options.reals(name, help);
    if (!values.empty()) check_count(name, values.size(), box.dimension);
    std::copy(values.begin(), values.end(), corner.begin());
  };
  read("-dm_plex_box_lower", "the box's lowest corner, as 0,0", box.lower);
  read("-dm_plex_box_upper", "the box's highest corner, as 1,1", box.upper);
  for (int k = 0; k < box.dimension; ++k) {
    const double length = box.upper[k] - box.lower[k];
    if (!std::isfinite(length) || length <= 0)
      throw InputError(
          fmt::format("-dm_plex_box_lower and -dm_plex_box_upper: {} runs from {} to {}, "
                      "but the upper end must be finite and above the lower",
                      "xyz"[k], box.lower[k], box.upper[k]));
  }
}

void read_periodicity(const OptionGroup& options, Box& box) {
  const std::string name = "-dm_plex_box_bd";
  const std::optional<std::string> value = options.text(name, "none or periodic, for each direction");
  if (!value) return;
  std::vector<bool> periodic;
  std::istringstream list(*value + ",");
  for (std::string word; std::getline(list, word, ',');) {
    for (char& c : word) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
    if (word != "none" && word != "periodic")
      throw InputError(fmt::format("{} {}: expected none or periodic for each direction", name, *value));
    periodic.push_back(word == "periodic");
  }
  check_count(name, periodic.size(), box.dimension);
  std::copy(periodic.begin(), periodic.end(), box.periodic.begin());
}

Box read_box(const OptionGroup& options, const BoxDefaults& defaults) {
  Box box{defaults};
  box.dimension =
      static_cast<int>(options.integer("-dm_plex_dim", "the box's dimension", box.dimension, 1, 3));
  for (int k = defaults.dimension; k < box.dimension; ++k) {
    if (box.faces[k] < 1) box.faces[k] = box.faces[0];
    if (box.upper[k] <= box.lower[k]) box.upper[k] = box.lower[k] + 1;
  }
  read_faces(options, box);
  read_corners(options, box);
  read_periodicity(options, box);
  box.simplex = options.flag("-dm_plex_simplex", "split the box into triangles or tetrahedra", false);
  return box;
}

}  // namespace

Mesh mesh_from_options(MPI_Comm comm, const BoxDefaults& box, const std::string& velocity_field) {
  const LogScope scope("MeshSetUp");
  const OptionGroup options(comm, "Mesh");
  const auto refinements =
      static_cast<int>(options.integer("-dm_refine", "halve all edges this many times", 0, 0, 30));
  if (!velocity_field.empty())
    throw InputError(
        fmt::format("the velocity field \"{}\" needs a mesh file: give -dm_plex_filename", velocity_field));
  Mesh mesh = box_mesh(comm, read_box(options, box), refinements);
  check(DMViewFromOptions(mesh.dm, nullptr, "-dm_view"));
  return mesh;
}

}  // namespace subcell
