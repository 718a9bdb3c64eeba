#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

namespace subcell {

/// While this lives, it ends the process by SIGXCPU if that computes, or grows, far more than the bytes it
/// has read explain; and by SIGALRM if it only waits. A damaged count makes some of VTK's readers loop.
class Watchdog {
 public:
  Watchdog() : thread_([this] { watch(); }) {}
  Watchdog(const Watchdog&) = delete;
  Watchdog& operator=(const Watchdog&) = delete;
  ~Watchdog();

 private:
  void watch();

  std::mutex mutex_;
  std::condition_variable wake_;
  bool done_ = false;
  std::thread thread_;
};

}  // namespace subcell
