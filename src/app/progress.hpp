#pragma once

#include <mpi.h>

#include <chrono>
#include <optional>
#include <string>

namespace subcell {

/// Wall time since it was made.
class Stopwatch {
 public:
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

/// A duration as a person would say it: 0.42 s, 3 min 20 s, 2 h 05 min.
std::string duration_text(double seconds);

/// Shows how far a solve has come, on rank 0. A terminal gets one line that is redrawn, with a bar and the
/// time left. A log gets a plain line at each tenth of the way, and at least one a minute.
class Progress {
 public:
  /// Reads -progress, which is none by default unless `aloud`.
  Progress(MPI_Comm comm, bool aloud);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { clear(); }

  /// Whether `show` would print, so that the caller can spare making the text.
  bool due(double fraction) const;
  void show(double fraction, const std::string& state);
  /// Erases the terminal's line.
  void clear();

 private:
  enum class Mode { automatic, bar, lines, none };

  Mode mode_ = Mode::none;
  std::optional<Stopwatch> clock_;  ///< from the first report
  double first_fraction_ = 0;
  double shown_fraction_ = 0;
  double shown_at_ = 0;
  bool drawn_ = false;
};

}  // namespace subcell
