#include "mesh/gmsh/sdk.hpp"

#include <dlfcn.h>
#include <fmt/format.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/prctl.h>
#endif

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>

#include "base/text.hpp"
#include "mesh/archive.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

namespace fs = std::filesystem;

/// The module lies beside this library, in the build tree and when installed.
GmshEntry* load_module() {
  Dl_info library{};
  dladdr(reinterpret_cast<void*>(&load_module), &library);
  const fs::path path = fs::path(library.dli_fname).parent_path() / "libsubcell_gmsh.so";
  void* module = dlopen(path.c_str(), RTLD_LAZY | RTLD_LOCAL);
  void* entry = module != nullptr ? dlsym(module, "subcell_gmsh_entry") : nullptr;
  if (entry == nullptr)
    throw InputError(fmt::format("the Gmsh SDK is needed, but does not load: {}", dlerror()));
  return reinterpret_cast<GmshEntry* (*)()>(entry)();
}

/// The child leaves MPI, PETSc and the parent's handlers alone.
void detach() {
  for (const int signal :
       {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP, SIGPIPE, SIGINT, SIGTERM, SIGHUP, SIGXCPU})
    std::signal(signal, SIG_DFL);
  std::atexit([] { _exit(0); });
  const rlimit none{};
  setrlimit(RLIMIT_CORE, &none);
#ifdef __linux__
  prctl(PR_SET_PDEATHSIG, SIGKILL);
#endif
}

[[noreturn]] void serve(int descriptor, const GmshJob& job) {
  detach();
  GmshReply reply;
  try {
    reply = load_module()(job);
  } catch (const std::exception& error) {
    reply.failure = error.what();
  }
  Archive packer;
  packer(reply);
  std::FILE* pipe = fdopen(descriptor, "wb");
  std::fwrite(packer.bytes().data(), 1, packer.bytes().size(), pipe);
  _exit(std::fclose(pipe) == 0 ? 0 : 1);
}

std::string drain(int descriptor) {
  std::string bytes;
  std::array<char, 1 << 16> chunk{};
  for (ssize_t count = 0; (count = read(descriptor, chunk.data(), chunk.size())) != 0;) {
    if (count > 0) bytes.append(chunk.data(), count);
    if (count < 0 && errno != EINTR) break;
  }
  return bytes;
}

std::string explain_silence(int status) {
  const std::string how = WIFSIGNALED(status) ? fmt::format(" ({})", strsignal(WTERMSIG(status))) : "";
  if (how.empty()) return "the script ends Gmsh before its mesh can be read. Remove the Exit command";
  return fmt::format("Gmsh stopped while meshing it{}. Try it in Gmsh itself", how);
}

}  // namespace

ScratchFolder::ScratchFolder() {
  const char* parent = std::getenv("TMPDIR");
  std::string path = fmt::format("{}/subcell-XXXXXX", parent != nullptr && *parent != '\0' ? parent : "/tmp");
  if (mkdtemp(path.data()) == nullptr)
    throw InputError(fmt::format("cannot make {}: {}. Set TMPDIR to a folder that can be written", path,
                                 std::strerror(errno)));
  path_ = path;
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

std::string ScratchFolder::write(const std::string& name, const std::string& bytes) const {
  if (!(std::ofstream(path(name), std::ios::binary) << bytes << std::flush))
    throw InputError(fmt::format("cannot write {}. Set TMPDIR to a folder with more room", path(name)));
  return path(name);
}

GmshReply run_gmsh(const GmshJob& job) {
  std::array<int, 2> ends{-1, -1};
  std::fflush(nullptr);
  const pid_t child = pipe(ends.data()) == 0 ? fork() : -1;
  const int cause = errno;
  if (child == 0) {
    close(ends[0]);
    serve(ends[1], job);
  }
  close(ends[1]);
  std::string bytes = child > 0 ? drain(ends[0]) : "";
  close(ends[0]);
  if (child < 0) throw InputError(fmt::format("{}: cannot start Gmsh: {}", job.name, std::strerror(cause)));
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }

  GmshReply reply;
  std::string& failure = reply.failure;
  if (bytes.empty() || status != 0)
    failure = explain_silence(status);
  else
    Archive(std::move(bytes))(reply);
  if (failure.empty()) return reply;
  if (const std::size_t at = failure.find(job.script); !job.script.empty() && at != std::string::npos)
    failure.replace(at, job.script.size(), job.name);
  throw InputError(fmt::format("{}: {}", job.name, is_utf8(failure) ? failure : from_windows_1252(failure)));
}

}  // namespace subcell
