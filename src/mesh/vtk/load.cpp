#include "mesh/vtk/load.hpp"

#include <fmt/format.h>

#include <cerrno>
#include <csignal>
#include <cstring>
#include <fstream>

#include "mesh/file/worker.hpp"
#include "mesh/vtk/assemble.hpp"
#include "mesh/vtk/formats.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

class VtkFields : public FieldReader {
 public:
  explicit VtkFields(const std::string& path)
      : path_(path), worker_("libsubcell_vtk.so", path + ": the module that links VTK") {}

  VtkReply read_mesh() {
    VtkReply reply = ask(-1, "");
    fingerprint_ = reply.fingerprint;
    contents = reply.contents;
    return reply;
  }

  FileField read(const std::string& name, int frame) override {
    VtkReply reply = ask(frame, name);
    if (reply.fingerprint != fingerprint_)
      throw InputError(
          fmt::format("{}: the mesh at time {:g} is not that of the last frame. Meshes that move or change "
                      "are not supported",
                      path_, contents.times.at(frame)));
    return std::move(reply.field);
  }

 private:
  VtkReply ask(int frame, const std::string& field) {
    std::optional<VtkReply> reply = worker_.ask<VtkReply>(VtkJob{path_, frame, field});
    if (!reply && worker_.signal() == strsignal(SIGALRM))
      throw InputError(path_ +
                       ": reading it was given up, since it, or a file that it names, does not answer");
    if (!reply && worker_.signal() == strsignal(SIGXCPU))
      throw InputError(path_ +
                       ": it is damaged, or cut short: reading it does not come to an end. Export it again");
    if (!reply)
      throw InputError(
          fmt::format("{}: it is damaged, or too large: the reader stopped ({}). Export it again", path_,
                      worker_.signal().empty() ? "it exited" : worker_.signal()));
    if (!reply->failure.empty()) throw InputError(fmt::format("{}: {}", path_, reply->failure));
    return std::move(*reply);
  }

  std::string path_;
  Worker worker_;
  std::uint64_t fingerprint_ = 0;
};

}  // namespace

bool is_for_vtk(const std::string& path) { return vtk_format(path) != VtkFormat::none; }

OpenFile load_vtk(const std::string& path) {
  if (!std::ifstream(path)) throw InputError(fmt::format("cannot read {}: {}", path, std::strerror(errno)));
  auto fields = std::make_unique<VtkFields>(path);
  OpenFile file{assemble_model(fields->read_mesh(), path), nullptr};
  if (!fields->contents.names.empty()) file.fields = std::move(fields);
  return file;
}

}  // namespace subcell
