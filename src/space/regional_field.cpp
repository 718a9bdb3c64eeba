#include "space/regional_field.hpp"

#include <algorithm>
#include <functional>

#include "mesh/groups.hpp"

namespace subcell {
namespace {

void evaluate(const Field& field, std::span<const Point> places, double t, const double* u, double* values) {
  if (field)
    field.evaluate(places, t, {u, u != nullptr ? places.size() : 0}, {values, places.size()});
  else
    std::fill_n(values, places.size(), 0.0);
}

}  // namespace

RegionalField::RegionalField(const Mesh& mesh, const std::string& option, const Field& elsewhere,
                             const std::map<std::string, Field>& by_name) {
  if (by_name.empty()) {
    fields_ = {elsewhere};
    return;
  }
  for (const auto& [name, field] : by_region(mesh, option, elsewhere, by_name)) fields_.push_back(*field);
}

RegionalField::operator bool() const {
  return std::any_of(fields_.begin(), fields_.end(),
                     [](const Field& field) { return static_cast<bool>(field); });
}

bool RegionalField::time_dependent() const {
  return std::any_of(fields_.begin(), fields_.end(), std::mem_fn(&Field::time_dependent));
}

RegionalField RegionalField::part(bool state_dependent) const {
  std::vector<Field> fields;
  fields.reserve(fields_.size());
  for (const Field& field : fields_)
    fields.push_back(field.state_dependent() == state_dependent ? field : Field());
  return RegionalField(std::move(fields));
}

void RegionalField::sample(const CellBlock& block, const int* cells, const Table& basis,
                           std::span<const Point> places, double t, const Pack* u, Pack* values) const {
  const KnownPlaces all(places, block, {cells, lanes}, basis);
  const Field& first = on(block, cells[0]);
  if (std::all_of(cells, cells + lanes, [&](int cell) { return &on(block, cell) == &first; }))
    return evaluate(first, places, t, u != nullptr ? scalars(u) : nullptr, scalars(values));
  const std::size_t count = places.size() / lanes;
  std::vector<Point> own(count);
  std::vector<double> states(count);
  std::vector<double> results(count);
  for (int lane = 0; lane < lanes; ++lane) {
    for (std::size_t q = 0; q < count; ++q) {
      own[q] = places[q * lanes + lane];
      if (u != nullptr) states[q] = u[q][lane];
    }
    const KnownPlaces known(own, block, {cells + lane, 1}, basis);
    evaluate(on(block, cells[lane]), own, t, states.data(), results.data());
    for (std::size_t q = 0; q < count; ++q) values[q][lane] = results[q];
  }
}

}  // namespace subcell
