#pragma once

#include <petscts.h>

#include <optional>
#include <vector>

#include "scheme/parameters.hpp"

namespace subcell {

/// The mass that the boundary and the sources account for in a run in time, to compare with that of u.
///
/// A step's supply is the sum over its stages, with the method's own weights. Subcell's TS types give that
/// sum, and the weights of PETSc's explicit and theta methods are known. Any other type is taken to move the
/// mass as its stages say, so that only the imbalance of the last stage counts against it.
class MassAccount {
 public:
  explicit MassAccount(const Space& space) : space_(space) {}

  /// Starts from the mass that is expected so far.
  void open(double expected);
  void begin_step(TS ts);
  /// Notes an evaluation of du/dt within the step.
  void note(double t, const Byproducts& found, Vec rate);
  /// The rate of supply on this rank in the last of those.
  double last_supply() const { return stages_.back().supply; }
  void correct_last_supply(double change) { stages_.back().supply += change; }
  /// For a TS type that knows what its step has supplied on this rank.
  void set_supplied(double mass) { supplied_ = mass; }
  /// Books the step, which has begun with `before` at time `start`. Returns what it has supplied on this
  /// rank.
  double end_step(TS ts, double start, Vec before);
  /// Collective.
  double expected() const;

 private:
  struct Stage {
    double time = 0;
    double supply = 0;
  };
  /// The weight of the evaluation at the step's start, and those of its last evaluations.
  struct Weights {
    double at_start = 0;
    std::vector<double> last;
  };

  static std::optional<Weights> weights_of(TS ts);
  double mass_of(Vec v) const;

  const Space& space_;
  double opening_ = 0;
  double booked_ = 0;  ///< on this rank
  std::optional<Weights> weights_;
  std::vector<Stage> stages_;
  double carried_ = 0;    ///< the last supply of the step before, which some methods reuse
  double imbalance_ = 0;  ///< the mass of the last du/dt less its supply, if there are no weights
  std::optional<double> supplied_;
};

}  // namespace subcell
