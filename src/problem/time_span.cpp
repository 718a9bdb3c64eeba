#include "problem/time_span.hpp"

#include <cmath>

#include "problem/enclosure.hpp"
#include "problem/formula.hpp"
#include "problem/terms.hpp"

namespace subcell {

std::vector<Field> changing_fields(const Problem& problem) {
  std::vector<Field> fields;
  if (problem.velocity_factor) fields.push_back(as_field(problem.velocity_factor));
  for_each_field(problem, [&](const std::string& option, const Field& field) {
    const bool factored = problem.velocity_factor && (option == "-velocity" || option == "-stream_function");
    if (!factored && option != "-exact" && !option.starts_with("-initial")) fields.push_back(field);
  });
  std::erase_if(fields, [](const Field& field) { return !field.time_dependent(); });
  return fields;
}

bool has_opaque_time_dependence(const Problem& problem) {
  const std::vector<Field> fields = changing_fields(problem);
  return std::any_of(fields.begin(), fields.end(), [](const Field& field) { return !field.enclosure(); });
}

double end_of_smooth_span(const std::function<double(Range times)>& roughness, double start, double end,
                          double tolerance, double shortest) {
  const double least = std::min(start + shortest, end);
  const auto up_to = [&](double t) { return roughness({start, std::max(just_before(t), start)}); };
  double found = up_to(end);
  if (Roughness::is_broken(found)) {
    for (double sound = start; end - sound > instant / 4 * end && end > least;) {
      const double middle = (sound + end) / 2;
      (Roughness::is_broken(roughness({start, middle})) ? end : sound) = middle;
    }
    found = up_to(end);
  }
  if (found <= tolerance) return std::max(end, least);
  double sound = start + (end - start) / 2;
  for (; sound > least && up_to(sound) > tolerance; sound = start + (end - start) / 2) end = sound;
  for (int refinement = 0; refinement < 3; ++refinement) {
    const double middle = (sound + end) / 2;
    (up_to(middle) > tolerance ? end : sound) = middle;
  }
  return std::max(sound, least);
}

}  // namespace subcell
