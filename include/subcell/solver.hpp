#pragma once

#include <petscdm.h>
#include <petscts.h>

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "subcell/domain.hpp"
#include "subcell/result.hpp"

namespace subcell {

/// What an observer is told after a step in time, or an iteration of a steady solve.
struct Event {
  long number = 0;  ///< of the step or the iteration, from 1
  double time = 0;
  double step = 0;               ///< the step's length
  bool landed = false;           ///< whether the step has ended on one of the times of `land_on`
  double relative_residual = 0;  ///< of a steady solve
  std::string method{};          ///< the method that made the iteration
};

class Adaptation;
class Simulation;

/// Solves one problem on a domain. Its options are -afc_*, -initial_projection, -steady_*, -cfl, -snes_*,
/// -ts_* and so on. PETSc must be initialised for as long as it lives. All methods are collective, and bad
/// input throws an InputError on every rank.
///
/// With -adapt_tolerance or -adapt_unknowns, `solve` moves the solver to a new domain in each pass. `domain`,
/// `solution` and `snes` then give those of the present pass.
class Solver {
 public:
  Solver(const Domain& domain, Problem problem, const Options& options = {});
  /// On a domain of its own: the mesh that -dm_plex_* describe, which is by default the unit box; or a
  /// DMPlex.
  explicit Solver(Problem problem, MPI_Comm comm = PETSC_COMM_WORLD, int degree = usual_degree);
  Solver(Problem problem, DM dm, int degree = usual_degree);
  Solver(Solver&&) noexcept;
  Solver& operator=(Solver&&) noexcept;
  ~Solver();

  const Domain& domain() const;
  /// The problem as it is solved: with the domain's velocity, and the end time that the options give.
  const Problem& problem() const;
  /// The solver of a steady problem, for monitors, its type and its inner solvers; null for one in time.
  SNES snes() const;
  /// The stepper of a problem in time, for monitors, its type and its end time; null for a steady one.
  TS ts() const;
  /// The scheme and the solver that the next solve will use.
  Method method() const;
  /// A warning for each of PETSc's options that has been read, but cannot act or would mislead.
  std::vector<std::string> review_options() const;

  /// The names of Problem::species, or none.
  std::vector<std::string> species() const;
  /// One of them, on the present mesh. It has its own state, values, result, bounds and files, but cannot
  /// solve by itself. Where the whole solver gives only one function, as in `solution` and `values`, that is
  /// the first.
  Solver species(const std::string& name) const;

  // Solving

  /// Solves for the steady state, or steps to the end time. Another call goes on from the result.
  Result solve();
  /// Steps to exactly this time. If it lies beyond the end time, it becomes the end time.
  Result solve(double until);
  /// Takes one step. Returns false if there was none to take, or it failed: `inspect` then says why.
  bool step();

  /// Adds a function that is called on every rank after each step or iteration. It may read the state, write
  /// files and call `stop`.
  void observe(std::function<void(const Event&)> observer);
  /// Adds a function that is called on every rank after each pass of adaptation, while the solver is on its
  /// mesh. It may read the state, write files and call `stop`.
  void observe_passes(std::function<void(const Pass&)> observer);
  /// Makes steps end exactly on these times.
  void land_on(std::vector<double> times);
  /// From an observer, on every rank: ends the solve after this step or iteration.
  void stop();
  /// Each rank asks this after each step or iteration, and the solve ends if any says yes.
  void stop_when(std::function<bool()> wanted);

  // The state

  double time() const;
  /// The Bernstein coefficients, to read. All solvers of one domain number them alike.
  Vec solution() const;
  /// Replaces the state, at the present time: by coefficients, or by the projection of a field. The bounds
  /// widen to hold it, and the mass account takes in the change. A steady solve starts from it.
  void set_state(Vec coefficients);
  void set_state(const Field& field);
  /// Goes on from the state and the time of a solver of another problem, on the same domain and with the same
  /// species. The mass account takes in any change of the storage.
  void continue_from(const Solver& other);
  /// The solution at points, which every rank gives alike. NaN outside the mesh.
  std::vector<double> values(const std::vector<Point>& points) const;

  /// The result for the present state, without solving.
  Result inspect() const;
  /// Only its time, range, mass and the groups' figures, which are cheap enough for every step. The fluxes
  /// cost a residual.
  Result figures() const;
  Result figures(bool with_fluxes) const;
  /// The passes of adaptation so far.
  std::vector<Pass> passes() const;
  /// The bounds that the run has kept so far, and will keep with the data that it has met.
  GuaranteedBounds guarantee() const;
  /// The ends of the spectrum at the present state. The first call reads -eps_*, unless `prepare_spectrum`
  /// has done so to find slips before a long solve.
  SpectrumResult spectrum();
  void prepare_spectrum();
  /// Times the residual against a product with the mass matrix, and leaves the state as it is.
  BenchmarkResult benchmark();

  // Files. subcell/output.hpp has more.

  /// Writes the solution for ParaView (.vtu), a picture of it (.png), or the adapted mesh (.msh).
  void write(const std::string& path) const;
  /// Stores the state (.h5), so that a run on any number of ranks can go on from it. `notes` are the caller's
  /// own texts, which `restart` gives back.
  void checkpoint(const std::string& path, const std::map<std::string, std::string>& notes = {}) const;
  std::map<std::string, std::string> restart(const std::string& path);

 private:
  friend Simulation;
  Solver(std::shared_ptr<Simulation> simulation, int species);
  Simulation& whole(const char* method) const;

  int species_ = -1;  ///< the one that it stands for, or -1 for all
  std::shared_ptr<Simulation> simulation_;
  std::unique_ptr<Adaptation> adaptation_;
};

}  // namespace subcell
