#pragma once

#include <map>
#include <vector>

#include "flow/frame_clock.hpp"
#include "space/space.hpp"

namespace subcell {

/// The ports of a flow solver's case on finite elements: its wells, its recharge and the like. Each is spread
/// evenly over the reference cells of the elements that its cell has become.
class Ports {
 public:
  /// Ports of one kind, at most one in each cell of a batch.
  struct Set {
    int membership = 0;
    const Field* data = nullptr;     ///< what enters; null if that is the cell's own u
    std::array<int, lanes> ports{};  ///< their numbers in the case, or -1
  };

  /// There are none unless the velocity is the case's own flows. Collective.
  Ports(const Space& space, const Problem& problem);

  explicit operator bool() const { return !data_.empty(); }
  /// What may enter by each of Mesh::memberships, or null.
  const std::vector<const Field*>& data() const { return data_; }
  std::span<const Set> in(int block, int batch) const;

  /// Reads the flows of time t. Collective.
  void move_to(double t);
  /// The flow out of each element.
  Pack flows(const Set& set) const;
  /// The set's data at the points of a map of its batch. The file's fields have their values on the ports.
  static void sample(const Set& set, const BatchMap& map, double t, Pack* values);

 private:
  const Mesh& mesh_;
  const Problem& problem_;
  FrameClock clock_;
  std::vector<const Field*> data_;
  std::map<std::pair<int, int>, std::vector<Set>> sets_;  ///< by block and batch
  std::vector<double> flows_;
  int frame_ = -1;
  double factor_ = 1;
};

}  // namespace subcell
