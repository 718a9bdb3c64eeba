#pragma once

#include <list>
#include <memory>
#include <optional>

#include "flow/flux_balance.hpp"
#include "flow/frame_clock.hpp"
#include "flow/velocity_fit.hpp"

namespace subcell {

/// A pulled-back velocity that must be computed for all cells at once: one from the mesh's file, or one whose
/// divergence is removed. It caches up to three frames. Non-const methods are collective.
class VelocityFrames {
 public:
  /// `field` is the one that `source` refers to: the last frame is read into it now, and others as needed.
  /// `fits` must be those of `source` and, whenever `move_to` or `remove_divergence` is called, be
  /// constrained according to whether the divergence is removed.
  VelocityFrames(const VelocitySource& source, MeshField& field, std::vector<RoughVelocity>& rough,
                 std::vector<VelocityFit>& fits);

  /// Whether the velocity follows a series of frames in the file.
  bool varies() const { return file_ && clock_.varies(); }
  const FrameClock& clock() const { return clock_; }
  /// The largest correction of any frame so far, relative to that frame, in the L2 norm.
  double correction() const { return correction_; }

  /// Turns on the removal of the divergence, and tries it on the last frame. If the user has not asked for it
  /// and the change is too large for an interpolation error, it warns, turns it off and returns false.
  bool remove_divergence();
  void move_to(double t);
  /// The coefficients of V at the time of `move_to`, as [direction][node].
  void evaluate(int block, int batch, Pack* coefficients) const;

 private:
  struct Frame {
    double key = 0;  ///< the frame's number, or for a formula its time
    std::vector<PerBatch<Pack>> blocks;
    double change = 0;  ///< the L2 norm of the correction that balanced its fluxes
    double correction = 0;
  };

  void read(int frame);
  const Frame& frame(double key);
  Frame make(double key);
  double time_of(double key) const { return field_.blocks.empty() ? key : 0; }

  VelocitySource source_;
  MeshField& field_;
  std::vector<RoughVelocity>& rough_;
  std::vector<VelocityFit>& fits_;
  std::shared_ptr<MeshFile> file_;
  FrameClock clock_;
  std::optional<FluxBalance> balance_;
  int read_ = -1;
  std::list<Frame> frames_;  ///< the most recently used comes first
  std::array<const Frame*, 2> ends_{};
  double share_ = 0;
  double correction_ = 0;
  bool warned_ = false;
};

/// Whether a velocity is a field of the mesh's file, or a formula of such fields.
bool is_from_file(const Problem& problem);

}  // namespace subcell
