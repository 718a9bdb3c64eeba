#include "app/process.hpp"

#include <fcntl.h>
#include <hdf5.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <limits>

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace subcell {
namespace {

volatile std::sig_atomic_t caught = 0;

/// A second Ctrl-C ends the program at once. Batch systems may well send their signals twice.
void note_signal(int number) {
  caught = number;
  std::signal(number, number == SIGINT ? SIG_DFL : note_signal);
}

struct sigaction action_of(int number) {
  struct sigaction action {};
  sigaction(number, nullptr, &action);
  return action;
}

/// Touching fresh memory page by page can take as long as all else in a small run. Where the system gives
/// huge pages only on request, this asks for them for the next part of the heap, which costs nothing unused.
void ask_for_huge_pages() {
#if defined(__GLIBC__) && defined(MADV_HUGEPAGE)
  constexpr int reserve = 1 << 28;
  constexpr int page = 1 << 21;
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA})
    if (rlimit limit{}; getrlimit(resource, &limit) != 0 || limit.rlim_cur != RLIM_INFINITY) return;
  mallopt(M_MMAP_THRESHOLD, 16 * page);  // as far as it would rise by itself
  mallopt(M_TRIM_THRESHOLD, std::numeric_limits<int>::max());
  mallopt(M_TOP_PAD, reserve);
  char* start = static_cast<char*>(sbrk(0));
  void* volatile block = std::malloc(page);
  mallopt(M_TOP_PAD, page);
  char* end = static_cast<char*>(sbrk(0));
  start += page - reinterpret_cast<std::uintptr_t>(start) % page;
  if (end > start) madvise(start, end - start, MADV_HUGEPAGE);
  std::free(block);
#endif
}

}  // namespace

bool start_quickly_if_alone() {
  for (const char* sign :
       {"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PMI_FD", "SLURM_STEP_ID", "ALPS_APP_PE"})
    if (std::getenv(sign) != nullptr) return false;
  setenv("OMPI_MCA_pml", "ob1", 0);
  // Without a daemon, all lone processes would share one session folder, and remove it under each other.
  if (std::getenv("OMPI_MCA_ess_singleton_isolated") != nullptr) return true;
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
  return true;
}

void prepare_process() {
  // `open` gives the lowest free number, and writes to a file that is open for reading still fail.
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO})
    if (fcntl(stream, F_GETFD) < 0) open("/dev/null", O_RDONLY);
  std::signal(SIGXFSZ, SIG_IGN);
  ask_for_huge_pages();
  start_hdf5();
}

// HDF5 crashes as it shuts down if a full disk has kept it from closing a file. Started before MPI and
// without its exit handler, it never shuts down.
void start_hdf5() {
  H5dont_atexit();
  H5open();
}

InheritedSignals::InheritedSignals() {
  sigset_t held{};
  sigemptyset(&held);
  for (const int number : {SIGHUP, SIGPIPE, SIGQUIT, SIGTERM, SIGURG}) {
    actions_.emplace_back(number, action_of(number));
    sigaddset(&held, number);
  }
  pthread_sigmask(SIG_BLOCK, &held, &mask_);
}

InheritedSignals::~InheritedSignals() {
  for (const auto& [number, action] : actions_) sigaction(number, &action, nullptr);
  pthread_sigmask(SIG_SETMASK, &mask_, nullptr);
}

void catch_stop_signals() {
  for (const int number : {SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU})
    if (action_of(number).sa_handler != SIG_IGN) std::signal(number, note_signal);
}

int caught_signal() { return caught; }

void outlive_reader() { std::signal(SIGPIPE, SIG_IGN); }

Delivery finish_standard_output() {
  if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return Delivery::complete;
  pollfd stream{STDOUT_FILENO, POLLOUT, 0};
  const bool left = poll(&stream, 1, 0) > 0 && (stream.revents & (POLLERR | POLLHUP)) != 0;
  return left ? Delivery::reader_left : Delivery::failed;
}

}  // namespace subcell
