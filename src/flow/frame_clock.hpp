#pragma once

#include <string>
#include <vector>

#include "mesh/mesh.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// Whether the file's fields in the formula of this option may change from frame to frame.
bool may_follow_frames(const Problem& problem, const std::string& option);

/// Maps each time of a run to the frames of the mesh's file.
class FrameClock {
 public:
  /// A linear interpolation between two frames. `share` is the weight of the second.
  struct Blend {
    int first = 0;
    int second = 0;
    double share = 0;
  };

  /// Throws an InputError if the problem's times do not suit the file's.
  FrameClock(const Mesh& mesh, const Problem& problem);

  bool varies() const { return frames_.size() > 1; }
  /// Whether each frame holds until the next, so that the data jump there.
  bool jumps() const { return held_ && varies(); }
  /// The frame at t = 0 or the last before it, and the last frame that is used.
  int first() const { return frames_.front(); }
  int last() const { return frames_.back(); }
  double file_time(int frame) const { return file_times_[frame]; }

  Blend at(double t) const;
  /// The first time after t at which there is a frame, or infinity.
  double next_frame(double t) const;

  /// A description of the frames for the user; empty if the file has only one.
  std::string description() const;
  /// The warnings for a run that ends at this time.
  std::vector<std::string> warnings(double end_time) const;

 private:
  std::vector<double> file_times_{0};
  std::vector<int> frames_{0};
  /// The run's time of each frame. With a period there is one more, at which the first frame returns.
  std::vector<double> times_{0};
  double period_ = 0;
  bool held_ = false;
  double last_span_ = 0;     ///< for which the last frame holds
  bool by_default_ = false;  ///< whether the last of several frames is used only because none was chosen
};

}  // namespace subcell
