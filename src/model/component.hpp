#pragma once

#include <deque>
#include <optional>
#include <string>

#include "model/domain.hpp"
#include "model/scheme_options.hpp"
#include "scheme/nodal/state_fields.hpp"
#include "solve/transient/integrator.hpp"
#include "solve/unknown.hpp"
#include "space/projection.hpp"

namespace subcell {

/// One species of a Simulation, or the u of a problem without species: its state, its terms, its bounds and
/// its operator. It keeps the scheme suited to the run. Methods are collective.
class Component {
 public:
  /// What it has from the simulation.
  struct Setting {
    const Domain& domain;
    std::string prefix;
    bool adapted = false;
    bool shares_flow = false;  ///< whether the velocity is the domain's
    bool nodal = false;        ///< whether it has nodal terms, which a Mixture takes
    int number = 0;
    StateFields* fields = nullptr;  ///< if it is coupled
    /// Earlier species whose flow, and whose storage, are the same; or null.
    const Component* same_flow = nullptr;
    const Component* same_storage = nullptr;
    bool trades = false;  ///< as Situation has it
  };

  Component(const Species& species, const Setting& setting);
  Component(const Component&) = delete;
  Component& operator=(const Component&) = delete;
  ~Component() = default;

  Operator& op() const { return *unknown.op; }
  const Situation& situation() const { return situation_; }
  /// "a: " for the species a, and nothing if there are no species.
  std::string label() const { return name.empty() ? "" : name + ": "; }

  /// What a checkpoint calls one of its numbers or fields.
  std::string own_name(const std::string& what) const { return name.empty() ? what : name + "." + what; }

  /// Suits the scheme to a method of stepping. Returns whether that has changed anything.
  bool follow_integrator(TS ts);
  /// Called before the operator is replaced.
  std::function<void()> on_new_operator;
  /// Lets bad data pass from now on, to be reported by `bad_data`.
  void begin_solve();
  /// The first value of the data that is not finite, in words; or nothing.
  std::string bad_data() const;
  /// Projects a field, as -initial_projection says. Returns the range of its samples.
  Range project_into(Vec v, const RegionalField& field, double t) const;
  /// The integral of the magnitude of the content, by the coefficients.
  double absolute_mass() const;

 private:
  const Space& prepare(const Setting& setting);
  void set_up_state(const Setting& setting);
  void follow_convexity();
  void choose_scheme();

 public:
  const std::string name;
  const Mesh& mesh;
  Problem problem;  ///< without the nodal terms, and tied to the mesh
  Problem whole;    ///< as a caller sees it

 private:
  Terms::Series series_;
  std::vector<DataWatch> watches_;
  std::optional<Space> own_space_;  ///< with a storage, which weights the masses
  std::optional<AnyFlow> own_flow_;
  std::shared_ptr<SharedFlow> shared_flow_;
  AnyFlow* flow_ = nullptr;
  Projection projection_ = Projection::bounded;
  std::optional<Range> range_;
  Situation situation_;
  Range convex_on_ = empty_range;
  bool has_integrator_ = false;

 public:
  const Space& space;
  Handle<Vec> u;
  std::optional<SchemeOptions> scheme_options;
  std::unique_ptr<Terms> terms;
  std::optional<Guarantee> guarantee;

 private:
  std::unique_ptr<Operator> cells_, edges_;

 public:
  Unknown unknown;
  double initial_absolute_mass = 0;
  double initial_residual = -1;  ///< in time, once the scheme is chosen
  bool warned_of_resolution = false;
  std::optional<double> error_estimate;  ///< if the mesh is adapted
};

}  // namespace subcell
