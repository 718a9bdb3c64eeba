#pragma once

#include <petscdm.h>
#include <petscts.h>

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "subcell/error.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// What a solve found. The members mean what the keys of the same names do in the program's summary.
struct Result {
  /// Whether the steady solve met its tolerance, or the steps reached the end time.
  bool converged = false;
  std::string reason;  ///< why it ended, in words

  long iterations = 0;
  long residual_evaluations = 0;
  double relative_residual = 0;
  double time = 0;
  long steps = 0;
  long rejected_steps = 0;

  double min = 0;  ///< of the Bernstein coefficients, which bound the solution
  double max = 0;
  double min_ever = 0;
  double max_ever = 0;
  double mass = 0;  ///< the integral of storage times u
  double mass_defect = 0;
  std::optional<double> l1_error;  ///< if the problem has an exact solution
  std::optional<double> l2_error;
  /// The net rate of outflow, advective and diffusive, through each boundary group, by its name or else its
  /// tag.
  std::map<std::string, double> boundary_flux;
  /// With a velocity: its net rate of outflow through each group, and where there is any flow, the mean of u
  /// with the weight |v . n|.
  std::map<std::string, double> boundary_flow{};
  std::map<std::string, double> boundary_mean{};
  /// The L2 norm of the change that removed the velocity's divergence, over that of the velocity.
  double velocity_correction = 0;
  /// The groups whose flux is unsure, since the mesh does not resolve the layer of u at them.
  std::vector<std::string> unresolved_walls{};
};

class Simulation;

/// Solves a problem on a mesh, as PETSc's options say: -degree, -afc_*, -steady_*, -snes_*, -ts_* and so on.
/// PETSc must be initialised for as long as it lives. Everything is collective, and bad input throws an
/// InputError on every rank.
class Solver {
 public:
  /// On the mesh that -dm_plex_filename or -dm_plex_box_* describe: by default, the unit box.
  explicit Solver(Problem problem, MPI_Comm comm = PETSC_COMM_WORLD, int degree = 2);
  /// On a DMPlex, which is left as it is. Its "Face Sets" are the boundary groups, and its "Cell Sets"
  /// the regions.
  Solver(Problem problem, DM dm, int degree = 2);
  Solver(Solver&&) noexcept;
  Solver& operator=(Solver&&) noexcept;
  ~Solver();

  /// The solver of a steady problem, for monitors and inner solvers; null for one in time.
  SNES snes() const;
  /// The stepper of a problem in time, for monitors, its type and its end time; null for a steady one.
  TS ts() const;

  /// Solves. Another call goes on from the result: to a later time, say, after TSSetMaxTime.
  Result solve();

  /// The Bernstein coefficients, to read: those of the initial state until `solve` is called.
  Vec solution() const;
  /// The solution at points, which every rank gives alike. NaN outside the mesh.
  std::vector<double> values(const std::vector<Point>& points) const;
  /// Writes the solution for ParaView (.vtu), or a picture of it (.png).
  void write(const std::string& path) const;

 private:
  std::unique_ptr<Simulation> simulation_;
};

}  // namespace subcell
