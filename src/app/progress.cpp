#include "app/progress.hpp"

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "base/options.hpp"
#include "base/petsc.hpp"

namespace subcell {
namespace {

/// Whether a line can be redrawn. Open MPI gives its ranks a terminal of no size even if its own output is
/// a file, so a size is asked for too.
int terminal_width() {
  winsize size{};
  const char* kind = std::getenv("TERM");
  if (isatty(STDOUT_FILENO) == 0 || (kind != nullptr && std::string_view(kind) == "dumb")) return 0;
  if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0) return size.ws_col;
  return std::getenv("OMPI_COMM_WORLD_SIZE") == nullptr ? 80 : 0;
}

bool petsc_prints_steps() {
  return std::ranges::any_of(given_options(""), [](const auto& option) {
    return option.first.find("_monitor") != std::string::npos ||
           option.first.find("_converged_r") != std::string::npos;
  });
}

}  // namespace

std::string duration_text(double seconds) {
  if (seconds < 59.5) return fmt::format("{:.{}f} s", seconds, seconds < 10 ? 2 : 0);
  const long whole = std::lround(std::min(seconds, 1e12));
  if (whole < 3600) return fmt::format("{} min {:02} s", whole / 60, whole % 60);
  return fmt::format("{} h {:02} min", whole / 3600, whole / 60 % 60);
}

Progress::Progress(MPI_Comm comm, bool aloud) {
  mode_ =
      OptionGroup(comm, "Progress")
          .choice<Mode>(
              "-progress", "a bar on a terminal, and lines in a log", aloud ? Mode::automatic : Mode::none,
              {{"auto", Mode::automatic}, {"bar", Mode::bar}, {"lines", Mode::lines}, {"none", Mode::none}});
  if (mode_ == Mode::automatic)
    mode_ = terminal_width() > 0 && !petsc_prints_steps() ? Mode::bar : Mode::lines;
  if (rank_of(comm) != 0) mode_ = Mode::none;
}

bool Progress::due(double fraction) const {
  if (mode_ == Mode::none) return false;
  if (!clock_) return true;
  const double waited = clock_->seconds() - shown_at_;
  if (mode_ == Mode::bar) return waited > 0.1;
  return waited > std::clamp(shown_at_, 5.0, 60.0) ||
         std::floor(10 * fraction) > std::floor(10 * shown_fraction_);
}

void Progress::show(double fraction, const std::string& state) {
  fraction = std::isfinite(fraction) ? std::clamp(fraction, 0.0, 1.0) : 0;
  if (!clock_) {
    clock_.emplace();
    first_fraction_ = fraction;
  }
  shown_at_ = clock_->seconds();
  shown_fraction_ = std::max(shown_fraction_, fraction);
  std::string line = fmt::format("{:3.0f}%  {}", std::floor(100 * fraction), state);
  if (shown_at_ > 0.3 && fraction > first_fraction_ && fraction < 1)
    line += ", " + duration_text(shown_at_ * (1 - fraction) / (fraction - first_fraction_)) + " left";
  if (mode_ == Mode::bar) {
    const int width = terminal_width();
    line = fmt::format("[{:<12}] {}", std::string(std::lround(12 * fraction), '='), line);
    // The cursor rests at the line's start, so that any other message overwrites it.
    std::printf("\033[K%.*s\r", (width > 0 ? width : 80) - 1, line.c_str());
    drawn_ = true;
  } else {
    std::printf("  %s\n", line.c_str());
  }
  std::fflush(stdout);
}

void Progress::clear() {
  if (std::exchange(drawn_, false)) std::fputs("\033[K", stdout);
  std::fflush(stdout);
}

}  // namespace subcell
