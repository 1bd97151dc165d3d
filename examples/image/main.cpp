#include "image/commands.hpp"

int main(int argc, char** argv) {
  const common::ProgramInfo info{"diffgrid-image",
                                 "Compacts a picture onto a deformed grid, and restores it.",
                                 "diffgrid-image encode photo.jpg -o photo.dgi && diffgrid-image "
                                 "decode photo.dgi -o back.png"};
  return common::run_program(argc, argv, info, [](common::Command program) {
    image_program::declare_encode(program);
    image_program::declare_decode(program);
    program.on_run([] { throw common::UsageError("say what to do: encode or decode"); });
  });
}
