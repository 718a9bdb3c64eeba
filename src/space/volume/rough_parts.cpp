#include "space/volume/rough_parts.hpp"

#include <deque>

#include "space/region.hpp"

namespace subcell {
namespace {

/// Up to this roughness, in radians, the value at the centre gives a mean to a few percent of its variation.
constexpr double smooth_enough = 1;
/// Up to this, a rule of second degree serves on a piece.
constexpr double smooth_on_piece = 2;
constexpr int parts_in_leaf = 8;

std::array<Point, 2> box_round(std::span<const Point> points) {
  std::array box{points[0], points[0]};
  for (const Point& x : points)
    for (int k = 0; k < 3; ++k) {
      box[0][k] = std::min(box[0][k], x[k]);
      box[1][k] = std::max(box[1][k], x[k]);
    }
  return box;
}

/// Cuts a simplex through the middle of its longest edge.
std::array<Simplex, 2> bisect(Simplex simplex) {
  std::tuple<double, Point, int, int> longest{};
  for (int a = 0; a < simplex.corners; ++a)
    for (int b = 0; b < a; ++b)
      longest = std::max(longest, {distance(simplex.x[a], simplex.x[b]),
                                   scaled(0.5, shifted(simplex.x[a], 1, simplex.x[b])), a, b});
  const auto [length, middle, a, b] = longest;
  simplex.measure /= 2;
  std::array halves{simplex, simplex};
  halves[0].x[a] = halves[1].x[b] = middle;
  return halves;
}

}  // namespace

std::vector<int> first_numbers(int count) {
  std::vector<int> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

RoughParts::RoughParts(const Mesh& mesh, Kind kind, std::vector<int> parts, const std::vector<Field>& fields,
                       double end_time)
    : mesh_(mesh),
      kind_(kind),
      parts_(std::move(parts)),
      formulas_(formulas_of(fields)),
      end_time_(end_time) {
  if (formulas_.empty()) return;
  const LogScope event("SubcellRoughData");
  varies_ = std::ranges::any_of(fields, &Field::time_dependent);
  moves_ = std::ranges::any_of(formulas_, &Enclosure::moves);
  tree_.resize(4 * (parts_.size() / parts_in_leaf + 1));
  if (!parts_.empty()) build(1, 0, static_cast<int>(parts_.size()));
  // The rough parts share a number of pieces that takes a tenth of a second to examine, or with each new time
  // a hundredth of that.
  constexpr double pieces = 1e5;
  constexpr double most_in_a_part = 2e4;
  const std::vector<int> rough = search({0, varies_ ? end_time : 0});
  const double count =
      reduce(mesh.comm, static_cast<double>(moves_ ? search({0, 0}).size() : rough.size()), MPI_SUM);
  const double on_a_front = std::pow(static_cast<double>(mesh.global_cells),
                                     1 - (kind == Kind::cells ? 1.0 : 2.0) / mesh.dimension);
  budget_ = static_cast<int>(std::min(
      moves_ ? pieces / 100 / std::max({count, on_a_front, 1.0}) : pieces / (count + 1), most_in_a_part));
  for (const int item : varies_ && !moves_ ? rough : std::vector<int>())
    rules_.push_back(rule_for(item, times_for(0)));
}

RoughParts::Box RoughParts::box_of(int item) const {
  return kind_ == Kind::cells ? mesh_.volumes->cell_box(parts_[item]) : mesh_.volumes->face_box(parts_[item]);
}

const RoughParts::Group& RoughParts::build(int node, int begin, int end) {
  Group& group = tree_[node] = {box_of(begin)};
  const auto add = [&](const Box& box, const Point& widest) {
    group.box = box_round(std::array{group.box[0], group.box[1], box[0], box[1]});
    for (int k = 0; k < 3; ++k) group.widest[k] = std::max(group.widest[k], widest[k]);
  };
  for (int item = begin; end - begin <= parts_in_leaf && item < end; ++item) {
    const Box box = box_of(item);
    add(box, difference(box[1], box[0]));
  }
  for (int side = 0, middle = (begin + end) / 2; end - begin > parts_in_leaf && side < 2; ++side) {
    const Group& half = side == 0 ? build(2 * node, begin, middle) : build(2 * node + 1, middle, end);
    add(half.box, half.widest);
  }
  return group;
}

// One box shrinks a little, so that a jump along its side does not count.
Roughness RoughParts::examine(const Box& box, Range times, const Point* widest) const {
  constexpr double margin = 1e-7;
  Window window = Region::window(mesh_, times, end_time_);
  window.single = widest == nullptr;
  const double rounding = coordinate_rounding(mesh_);
  for (int m = 0; m < mesh_.dimension; ++m) {
    const double width = box[1][m] - box[0][m];
    const double inset = window.single ? margin * width : 0;
    Jet& x = window.variables[m] = {box[0][m] + width / 2, {box[0][m] + inset, box[1][m] - inset}};
    x.slopes[m] =
        window.single ? Range{width - 2 * inset, width - 2 * inset} : Range{-(*widest)[m], (*widest)[m]};
    if (window.single) x.slopes[Jet::rounding] = {-rounding, rounding};
  }
  return roughness_of(formulas_, window);
}

void RoughParts::descend(Range times, const std::function<bool(const Roughness&)>& suspect,
                         const std::function<void(int, const Roughness&)>& visit) const {
  const auto step = [&](const auto& self, int node, int begin, int end) -> void {
    if (!suspect(examine(tree_[node].box, times, &tree_[node].widest))) return;
    for (int item = begin; end - begin <= parts_in_leaf && item < end; ++item)
      if (const Roughness own = examine(box_of(item), times); suspect(own)) visit(item, own);
    if (end - begin <= parts_in_leaf) return;
    self(self, 2 * node, begin, (begin + end) / 2);
    self(self, 2 * node + 1, (begin + end) / 2, end);
  };
  if (!formulas_.empty() && !parts_.empty()) step(step, 1, 0, static_cast<int>(parts_.size()));
}

std::vector<int> RoughParts::search(Range times) const {
  std::vector<int> items;
  descend(
      times, [](const Roughness& found) { return found.in_space() > smooth_enough; },
      [&](int item, const Roughness&) { items.push_back(item); });
  std::erase_if(
      items, [&](int item) { return kind_ == Kind::faces && mesh_.volumes->loop(parts_[item]).size() < 2; });
  return items;
}

double RoughParts::roughness_in_time(Range times, double tolerance) const {
  double largest = 0;
  if (varies_)
    descend(
        times, [&](const Roughness& found) { return found.along[Jet::time] > std::max(largest, tolerance); },
        [&](int, const Roughness& found) { largest = found.along[Jet::time]; });
  return largest;
}

// The rough pieces are halved in rounds, for as long as the budget lasts.
RoughParts::Rule RoughParts::rule_for(int item, Range times) const {
  const Volumes& volumes = *mesh_.volumes;
  const bool on_face = kind_ == Kind::faces;
  const int part = parts_[item];
  std::vector<Simplex> pieces;
  on_face ? volumes.add_face_simplices(part, pieces) : volumes.add_cell_simplices(part, pieces);
  std::erase_if(pieces, [](const Simplex& piece) { return !(piece.measure > 0); });
  Rule rule{item, {}, {}};
  const auto add = [&](const Simplex& piece) {
    const double others = (1 - 1 / std::sqrt(piece.corners + 1.0)) / piece.corners;
    Point base = piece.x[0];
    for (int k = 1; k < piece.corners; ++k) base = shifted(base, others, difference(piece.x[k], piece.x[0]));
    for (int k = 0; k < piece.corners; ++k) {
      rule.samples.add(shifted(base, 1 - piece.corners * others, difference(piece.x[k], piece.x[0])),
                       on_face ? volumes.owners[part] : part, on_face ? part : -1);
      rule.weights.push_back(piece.measure / piece.corners);
    }
  };
  const int most_rounds = 30 * (volumes.dimension - (on_face ? 1 : 0));  // halvings in each direction
  for (int left = budget_, round = 0;
       !pieces.empty() && (left -= std::ssize(pieces)) >= 0 && round < most_rounds; ++round) {
    for (const Simplex& piece : std::exchange(pieces, {})) {
      if (examine(box_round(std::span(piece.x).first(piece.corners)), times).in_space() <= smooth_on_piece)
        add(piece);
      else
        for (const Simplex& half : bisect(piece)) pieces.push_back(half);
    }
  }
  for (const Simplex& piece : pieces) {
    add(piece);
    rule.unresolved += piece.measure;
  }
  const double measure = std::accumulate(rule.weights.begin(), rule.weights.end(), tiny);
  for (double& weight : rule.weights) weight /= measure;
  rule.unresolved /= measure;
  return rule;
}

void RoughParts::for_each_rule(double t, const std::function<void(const Rule&)>& visit) const {
  for (const Rule& rule : rules_) visit(rule);
  for (const int item : varies_ && !moves_ ? std::vector<int>() : rough_at(t))
    visit(rule_for(item, times_for(t)));
}

Means::Means(const Mesh& mesh, RegionalField field, double end_time)
    : volumes_(*mesh.volumes),
      on_faces_(false),
      field_(std::move(field)),
      rough_(mesh, RoughParts::Kind::cells, first_numbers(volumes_.cells()), field_.fields(), end_time) {}

Means::Means(const Mesh& mesh, const Field& field, std::vector<int> faces, double end_time)
    : volumes_(*mesh.volumes),
      on_faces_(true),
      field_(field),
      rough_(mesh, RoughParts::Kind::faces, std::move(faces), field_.fields(), end_time) {}

std::vector<double> Means::at(double t, Range* samples) const {
  constexpr int chunk = 1024;  // points that stay in the cache
  const std::vector<int>& parts = rough_.parts();
  std::vector<double> means;
  means.reserve(parts.size());
  Samples centres;
  for (std::size_t k = 0; k < parts.size(); ++k) {
    const int part = parts[k];
    on_faces_ ? centres.add(volumes_.face_centres[part], volumes_.owners[part], part)
              : centres.add(volumes_.centres[part], part);
    if (centres.size() < chunk && k + 1 < parts.size()) continue;
    const std::vector<double> values = centres.of(field_, volumes_, t);
    means.insert(means.end(), values.begin(), values.end());
    centres.clear();
  }
  Range all = empty_range;
  for (const double value : means) all = hull(all, {value, value});
  rough_.for_each_rule(t, [&](const RoughParts::Rule& rule) {
    const std::vector<double> values = rule.samples.of(field_, volumes_, t);
    if (values.empty()) return;
    const auto [low, high] = std::ranges::minmax(values);
    double sum = 0;
    for (std::size_t k = 0; k < values.size(); ++k) sum += rule.weights[k] * (values[k] - low);
    means[rule.item] = std::min(low + sum, high);
    all = hull(all, {low, high});
  });
  if (samples != nullptr) *samples = hull(*samples, all);
  return means;
}

}  // namespace subcell
