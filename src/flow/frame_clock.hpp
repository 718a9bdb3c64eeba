#pragma once

#include <string>
#include <vector>

#include "mesh/mesh.hpp"
#include "subcell/problem.hpp"

namespace subcell {

/// Whether the formula of this option can change in time with the fields that it names.
bool may_follow_frames(const Problem& problem, const std::string& option);

/// Which frames of the mesh's file stand for each time of a run.
class FrameClock {
 public:
  /// Between two frames, with the share of the second.
  struct Blend {
    int first = 0;
    int second = 0;
    double share = 0;
  };

  /// Throws an InputError if the problem's times do not suit the file's.
  FrameClock(const Mesh& mesh, const Problem& problem);

  bool varies() const { return frames_.size() > 1; }
  /// The frame at t = 0 or the last before it, and the last that is used.
  int first() const { return frames_.front(); }
  int last() const { return frames_.back(); }
  double file_time(int frame) const { return file_times_[frame]; }

  Blend at(double t) const;
  /// The first time after t at which there is a frame, or infinity.
  double next_frame(double t) const;

  /// The frames in words, or nothing if the file has only one.
  std::string description() const;
  /// What a run up to this time should be told.
  std::vector<std::string> warnings(double end_time) const;

 private:
  std::vector<double> file_times_{0};
  std::vector<int> frames_{0};
  std::vector<double> times_{
      0};  ///< those frames' in the run; with a period, one more, at which the first returns
  double period_ = 0;
  bool by_default_ = false;  ///< whether the last frame stands for several that may be a history
};

}  // namespace subcell
