#pragma once

#include <vector>

#include "solve/iteration.hpp"
#include "solve/linearisation.hpp"

namespace subcell {

/// Anderson's acceleration of the defect correction u <- u - damping P^-1 F(u), with each iterate projected
/// onto the invariant set. P is the blended Jacobian, refreshed now and then; by default its incomplete
/// factors stand for it.
///
/// The corrections z_k = P^-1 F(u_k) since the last restart are combined, with weights that sum to one, into
/// the shortest. The next iterate is the same combination of u_k - damping z_k.
class Anderson : public Iteration {
 public:
  static constexpr const char* type = "bounded_anderson";

  struct Settings {
    int depth = 10;  ///< iterations between restarts
    double damping = 0.8;
    Blend blend{0.2, 0.01};
  };

  /// Sets the type of `snes`, which must have its Jacobian, and the defaults of its KSP. Options are read
  /// after it.
  Anderson(SNES snes, Linearisation& linearisation);

  Settings settings;

 private:
  void prepare(PetscInt number) override;
  double advance(Vec u, Vec f, Vec correction, double norm) override;
  std::vector<double> weights() const;

  Linearisation& linearisation_;
  Handle<Vec> base_;  ///< the iterate at the restart
  std::vector<Handle<Vec>> corrections_;
  std::vector<Handle<Vec>> moves_;             ///< u_k - damping z_k - base
  std::vector<std::vector<double>> products_;  ///< z_k . z_l, for l <= k
};

}  // namespace subcell
