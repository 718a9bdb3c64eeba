#include "mesh/vtk/module/watchdog.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <csignal>
#include <ctime>
#include <fstream>
#include <limits>
#include <utility>

namespace subcell {
namespace {

// A sound file is read at tens of megabytes a second, and takes at most some hundred times its size.
constexpr double free_seconds = 3;
constexpr double seconds_per_byte_held = 1e-6;
constexpr double seconds_per_byte_read = 2e-5;
constexpr double free_bytes = 1e9;
constexpr double most_growth = 2000;  ///< of the memory, over the bytes read
/// A busy file server answers sooner than this.
constexpr std::chrono::seconds longest_wait{30};
constexpr std::chrono::milliseconds tick{200};

/// What the process has used so far.
struct Usage {
  double seconds = static_cast<double>(std::clock()) / CLOCKS_PER_SEC;
  double held = 0;                                        ///< bytes of memory, at the most
  double read = std::numeric_limits<double>::infinity();  ///< bytes, where the system tells

  Usage() {
    rusage own{};
    getrusage(RUSAGE_SELF, &own);
#ifdef __APPLE__
    held = static_cast<double>(own.ru_maxrss);
#else
    held = 1024 * static_cast<double>(own.ru_maxrss);
#endif
    std::string key;
    if (double bytes = 0; std::ifstream("/proc/self/io") >> key >> bytes) read = bytes;
  }
};

void end_by(int signal) {
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

}  // namespace

Watchdog::~Watchdog() {
  {
    const std::lock_guard lock(mutex_);
    done_ = true;
  }
  wake_.notify_one();
  thread_.join();
}

void Watchdog::watch() {
  static const double held_at_first = Usage().held;
  constexpr double idle = 0.002;  // seconds in a tick, which this thread may use itself
  const double start = Usage().seconds;
  double before = start;
  std::chrono::milliseconds waited{0};
  for (std::unique_lock lock(mutex_); !wake_.wait_for(lock, tick, [this] { return done_; });) {
    const Usage now;
    const double held = now.held - held_at_first;
    if (now.seconds - start >
            free_seconds + std::min(seconds_per_byte_held * held, seconds_per_byte_read * now.read) ||
        held > free_bytes + most_growth * now.read)
      end_by(SIGXCPU);
    waited = now.seconds - std::exchange(before, now.seconds) < idle ? waited + tick : 0 * tick;
    if (waited > longest_wait) end_by(SIGALRM);
  }
}

}  // namespace subcell
