#pragma once

#include "problem/enclosure.hpp"
#include "space/volume/samples.hpp"

namespace subcell {

/// Finds the cells, or the faces, of a mesh of finite volumes on which formulas jump or vary too fast for one
/// point to stand for them, and gives those finer rules. Fields that are no formulas are never found rough.
class RoughParts {
 public:
  enum class Kind { cells, faces };

  /// A mean over one part.
  struct Rule {
    int item = 0;  ///< its place in the list of parts
    Samples samples;
    std::vector<double> weights;  ///< positive, with the sum 1
    double unresolved = 0;        ///< the weight of the pieces that are still rough
  };

  /// `parts` lists the cells or the faces. The fields must outlive this. Only this is collective.
  RoughParts(const Mesh& mesh, Kind kind, std::vector<int> parts, const std::vector<Field>& fields,
             double end_time);

  const std::vector<int>& parts() const { return parts_; }
  /// The places in that list of the parts that are rough at time t; and their rules.
  std::vector<int> rough_at(double t) const { return search(times_for(t)); }
  void for_each_rule(double t, const std::function<void(const Rule&)>& visit) const;
  /// The largest roughness in time. If that is within `tolerance`, any number that is.
  double roughness_in_time(Range times, double tolerance) const;

 private:
  using Box = std::array<Point, 2>;
  struct Group {
    Box box;
    Point widest{};  ///< the largest extent of any one part
  };

  Box box_of(int item) const;
  const Group& build(int node, int begin, int end);
  Roughness examine(const Box& box, Range times, const Point* widest = nullptr) const;
  void descend(Range times, const std::function<bool(const Roughness&)>& suspect,
               const std::function<void(int item, const Roughness&)>& visit) const;
  Range times_for(double t) const { return moves_ ? Range{t, t} : Range{0, varies_ ? end_time_ : 0}; }
  std::vector<int> search(Range times) const;
  Rule rule_for(int item, Range times) const;

  const Mesh& mesh_;
  Kind kind_;
  std::vector<int> parts_;
  Formulas formulas_;
  double end_time_;
  bool varies_ = false;
  bool moves_ = false;
  std::vector<Group> tree_;
  int budget_ = 0;           ///< of pieces to examine in each part
  std::vector<Rule> rules_;  ///< kept if the data change in time, but their rough places stay
};

/// The means of a field over some cells or faces of a mesh of finite volumes. Where the field is smooth, they
/// are its values at the centres.
class Means {
 public:
  /// Over all own cells; and over some faces. Only these are collective.
  Means(const Mesh& mesh, RegionalField field, double end_time);
  Means(const Mesh& mesh, const Field& field, std::vector<int> faces, double end_time);

  const RegionalField& field() const { return field_; }
  const RoughParts& rough() const { return rough_; }
  /// `samples` is widened to hold all values that have gone into the means.
  std::vector<double> at(double t, Range* samples = nullptr) const;

 private:
  const Volumes& volumes_;
  bool on_faces_;
  RegionalField field_;
  RoughParts rough_;
};

/// The numbers from 0 up to `count`.
std::vector<int> first_numbers(int count);

}  // namespace subcell
