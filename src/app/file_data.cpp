#include "app/file_data.hpp"

#include <fmt/format.h>

#include "flow/frame_clock.hpp"
#include "mesh/file/mesh_file.hpp"
#include "problem/formula.hpp"
#include "problem/terms.hpp"
#include "space/file_function.hpp"
#include "subcell/error.hpp"

namespace subcell {

void attach_to_mesh(const Mesh& mesh, Problem& problem) {
  const FrameClock clock(mesh, problem);
  std::map<std::string, Field> read;
  for_each_field(problem, [&](const std::string& option, Field& field) {
    if (option == "-point_source") return;
    field = on_mesh(field, mesh.embedding, mesh.dimension, [&](const std::string& name) {
      if (read.contains(name)) return read[name];
      if (!mesh.file || !mesh.file->has_scalar(name))
        throw InputError(fmt::format("{}: {} has no field \"{}\". {}", option, mesh.source, name,
                                     list_fields(mesh.file ? mesh.file->contents() : FileContents())));
      if (clock.varies() && !option.starts_with("-initial"))
        warn(mesh.comm, fmt::format("{}: only the velocity follows the file's frames. The field \"{}\" stays "
                                    "that of its time {:g}",
                                    option, name, clock.file_time(clock.first())));
      return read[name] = file_function(mesh, mesh.file->scalar(mesh, name, clock.first()));
    });
  });
}

}  // namespace subcell
