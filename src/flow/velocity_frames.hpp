#pragma once

#include <list>
#include <memory>
#include <optional>

#include "flow/flux_balance.hpp"
#include "flow/frame_clock.hpp"
#include "flow/velocity_fit.hpp"

namespace subcell {

/// A pulled-back velocity that is made for all cells at once: one from the mesh's file, or one whose
/// divergence is removed. It keeps three frames at most. Methods that are not const are collective.
class VelocityFrames {
 public:
  /// `field` is the source's. This reads the last frame into it, and later the others. `fits` are for the
  /// source too, and must suit what is to be done about the divergence when `move_to` or `remove_divergence`
  /// is called.
  VelocityFrames(const VelocitySource& source, MeshField& field, std::vector<RoughVelocity>& rough,
                 std::vector<VelocityFit>& fits);

  /// Whether the velocity is a field of a series.
  bool varies() const { return file_ && clock_.varies(); }
  const FrameClock& clock() const { return clock_; }
  /// The largest L2 norm so far of the change to a frame, over that of the frame.
  double correction() const { return correction_; }

  /// Tries it on the last frame. If the problem leaves the choice, and it does not look like an error of
  /// interpolation, this warns and returns false.
  bool remove_divergence();
  void move_to(double t);
  /// As [direction][node].
  void evaluate(int block, int batch, Pack* coefficients) const;

 private:
  struct Frame {
    double key = 0;  ///< its number, or for a formula its time
    std::vector<PerBatch<Pack>> blocks;
    double change = 0;  ///< the L2 norm of what balanced its fluxes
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
  std::list<Frame> frames_;  ///< the last to be used comes first
  std::array<const Frame*, 2> ends_{};
  double share_ = 0;
  double correction_ = 0;
  bool warned_ = false;
};

/// Whether a velocity is a field of the mesh's file, or a formula of such fields.
bool is_from_file(const Problem& problem);

}  // namespace subcell
