#pragma once

#include <petscdm.h>

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "subcell/arrays.hpp"
#include "subcell/box.hpp"
#include "subcell/error.hpp"
#include "subcell/options.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// A velocity, given by one of its first three members. Each means what its namesake in Problem does.
struct Velocity {
  std::vector<Field> components{};
  Field stream_function{};
  std::string field{};
  std::function<double(double)> factor{};
  VelocityDivergence divergence = VelocityDivergence::automatic;
  std::optional<double> file_time{};
  double period = 0;
};

/// Stands for the degree 2; or for 0, if the velocity is a field of flows through the faces.
inline constexpr int usual_degree = -1;

struct DomainSettings {
  int degree = usual_degree;  ///< unless -degree says otherwise
  Velocity velocity{};        ///< it carries every problem that has no velocity of its own
  BoxDefaults box{};
  Options options{};  ///< -degree, -dm_plex_*, -dm_refine
  /// A weight on every integral: 2 pi y round an axis, 4 pi x^2 in a sphere, or a layer's depth. It is
  /// constant in time, and positive except on the boundary. A formula may name fields of the mesh's file.
  Field thickness{};
  std::shared_ptr<const MeshArrays> arrays{};  ///< a mesh in the place of a file's
  /// Scalars as for Domain::set_field, which the thickness may name too.
  std::map<std::string, std::vector<double>> fields{};
};

/// What a mesh is like. It is the same on every rank.
struct MeshInfo {
  std::string source;  ///< the file's name, or a description of the box
  int dimension = 0;
  std::int64_t cells = 0;
  std::string cell_kinds;  ///< as "curved triangles and quadrilaterals"
  std::string axes;        ///< the file's axes along which the mesh lies, as "xz"
  Point lower{};           ///< the bounding box
  Point upper{};
  bool periodic = false;
  std::vector<std::string> groups;  ///< the boundary groups, by name or else by tag, in alphabetical order
  std::vector<std::string> notes;   ///< on what was made of the file
};

/// A mesh, the Bernstein elements on it, and a flow. Several solvers can share one, so that the mesh is read
/// and the velocity fitted only once. Copies refer to the same domain, and each solver keeps it alive.
/// Constructors are collective, and throw an InputError on every rank.
class Domain {
 public:
  /// On the mesh that -dm_plex_filename or -dm_plex_box_* describe.
  explicit Domain(DomainSettings settings = {}, MPI_Comm comm = PETSC_COMM_WORLD);
  /// On a DMPlex, which is left as it is. Its "Face Sets" are the boundary groups, and its "Cell Sets" the
  /// regions.
  explicit Domain(DM dm, DomainSettings settings = {});

  MPI_Comm comm() const;
  int degree() const;
  const MeshInfo& mesh() const;

  /// A number that stands for a boundary group, or a region, given by name or by tag. Throws an InputError
  /// that lists them if there is none.
  int find_group(const std::string& name) const;
  int find_region(const std::string& name) const;

  /// Changes the velocity for the solvers that are made from now on.
  void set_velocity(Velocity velocity);

  /// The centres of the cells as they were given: in the order of the file or the arrays, before any was
  /// split or refined. A box has x fastest.
  std::vector<Point> cell_centres() const;
  /// Gives each of those cells a value, as a scalar that the formulas of later solvers can name. Only the
  /// values of rank 0 are read.
  void set_field(const std::string& name, std::span<const double> values);

  /// Whether formulas can name this scalar of the mesh's file; and a sentence that lists the file's fields,
  /// which is empty if there is no open file.
  bool has_field(const std::string& name) const;
  std::string list_fields() const;
  /// Frees the file and its reader, once the last solver that names its fields has been made.
  void close_file();

 private:
  friend class SharedDomain;
  explicit Domain(std::shared_ptr<class SharedDomain> shared) : shared_(std::move(shared)) {}

  std::shared_ptr<class SharedDomain> shared_;
};

}  // namespace subcell
