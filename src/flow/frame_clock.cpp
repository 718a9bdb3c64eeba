#include "flow/frame_clock.hpp"

#include <fmt/format.h>

#include <cmath>

#include "flow/file_time.hpp"
#include "mesh/file/import.hpp"
#include "mesh/file/mesh_file.hpp"
#include "problem/formula.hpp"
#include "problem/terms.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// Files keep their times in single precision.
constexpr double precision = 1e-6;

/// Whether the velocity or a formula could follow the file's frames.
bool follows_file(const Problem& problem) {
  bool reads = !problem.velocity_field.empty() && !problem.velocity_factor;
  for_each_field(problem, [&](const std::string& option, const Field& field) {
    reads = reads || (may_follow_frames(problem, option) && reads_fields({field}));
  });
  return reads;
}

bool follows_frames(const FileContents& contents, const Problem& problem) {
  return follows_file(problem) && !problem.steady &&
         (problem.file_time || problem.velocity_period > 0 || contents.in_time);
}

}  // namespace

double start_in_file(const FileContents& contents, const Problem& problem) {
  if (contents.times.empty()) return 0;
  return problem.file_time.value_or(follows_frames(contents, problem) ? contents.times.front()
                                                                      : contents.times.back());
}

bool may_follow_frames(const Problem& problem, const std::string& option) {
  const bool factored = problem.velocity_factor && (option == "-velocity" || option == "-stream_function");
  return !factored && !option.starts_with("-initial") && !option.starts_with("-storage") &&
         option != "-exact";
}

FrameClock::FrameClock(const Mesh& mesh, const Problem& problem) {
  const bool has_times = mesh.file && mesh.file->contents().times.size() > 1;
  if (!(problem.velocity_period >= 0) ||
      (problem.velocity_period > 0 && (!has_times || problem.velocity_field.empty() || problem.steady)))
    throw InputError(
        "-velocity_period needs a run in time, with a -velocity_field from a file that has several times");
  if (problem.file_time && !has_times)
    throw InputError(fmt::format("-file_time: {} has fields at no more than one time", mesh.source));
  if (!has_times) return;
  file_times_ = mesh.file->contents().times;
  held_ = mesh.file->contents().held;
  if (held_) last_span_ = mesh.file->contents().held_until - file_times_.back();
  const bool chosen = problem.file_time || problem.velocity_period > 0;
  const bool moves = follows_frames(mesh.file->contents(), problem);
  by_default_ = !chosen && !problem.velocity_field.empty() && !is_from_solver(mesh.source);
  const double start = start_in_file(mesh.file->contents(), problem);
  if (!(start >= file_times_.front() - precision * std::abs(start) &&
        start <= file_times_.back() + precision * std::abs(start)))
    throw InputError(fmt::format("-file_time {:g}: the times of {} run from {:g} to {:g}", start, mesh.source,
                                 file_times_.front(), file_times_.back()));
  frames_ = {mesh.file->frame_at(start)};
  times_ = {std::min(file_times_[first()] - start, 0.0)};
  period_ = problem.velocity_period;
  for (int frame = first() + 1; moves && frame < std::ssize(file_times_); ++frame) {
    const double t = file_times_[frame] - start;
    if (period_ > 0 && t - times_[0] > period_ - precision * (period_ + std::abs(start))) break;
    frames_.push_back(frame);
    times_.push_back(t);
  }
  if (period_ > 0) times_.push_back(times_[0] + period_);
}

FrameClock::Blend FrameClock::at(double t) const {
  if (period_ > 0) t -= period_ * std::floor((t - times_[0]) / period_);
  const std::size_t next = std::upper_bound(times_.begin() + 1, times_.end(), t) - times_.begin();
  const int before = frames_[(next - 1) % frames_.size()];
  if (next == times_.size() || held_) return {before, before, 0};
  const double share = std::max((t - times_[next - 1]) / (times_[next] - times_[next - 1]), 0.0);
  return {before, share > 0 ? frames_[next % frames_.size()] : before, share};
}

double FrameClock::next_frame(double t) const {
  if (!varies()) return infinity;
  constexpr double rounding = 1e-9;  // a frame this close to t counts as passed
  const double later = t + rounding * (t + times_[1] - times_[0]);
  const double shift = period_ > 0 ? period_ * std::floor((later - times_[0]) / period_) : 0;
  const auto next = std::upper_bound(times_.begin(), times_.end(), later - shift);
  return next == times_.end() ? infinity : shift + *next;
}

std::string FrameClock::description() const {
  if (!varies())
    return file_times_.size() > 1 ? fmt::format("at the file's time {:g}", file_time(first())) : "";
  return fmt::format("between {} frames, with t = 0 at the file's time {:g}{}", frames_.size(),
                     file_time(first()) - times_[0],
                     period_ > 0 ? fmt::format(" and the period {:g}", period_) : "");
}

std::vector<std::string> FrameClock::warnings(double end_time) const {
  if (by_default_)
    return {fmt::format(
        "the velocity has several time steps: the last, at {:g}, is used. -file_time {:g} follows them all",
        file_times_.back(), file_times_.front())};
  if (!varies()) return {};
  double widest = 0;
  for (std::size_t k = 1; k < frames_.size(); ++k) widest = std::max(widest, times_[k] - times_[k - 1]);
  const double last_time = times_[frames_.size() - 1] + last_span_;
  if (period_ > 0 && times_.back() - last_time > 2 * widest)
    return {fmt::format(
        "the frames cover only {:g} of -velocity_period {:g}: over the rest, the last fades into the first",
        last_time - times_[0], period_)};
  if (period_ == 0 && end_time > last_time * (1 + precision))
    return {
        fmt::format("the file's frames end at t = {:g}, and the last is held from then on. "
                    "-velocity_period repeats them, and "
                    "-file_time {:g} takes the last alone",
                    last_time, file_times_.back())};
  return {};
}

}  // namespace subcell
