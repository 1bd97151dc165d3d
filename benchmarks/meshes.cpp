// Repairs or improves a volume mesh with the defaults, and prints the seconds and then the
// vertices. Usage: bench-meshes repair|improve|slide <MESH A mesh is text: the counts of vertices,
// cells and corners, then their rows.

#include <chrono>
#include <diffgrid/diffgrid.hpp>
#include <iostream>
#include <string>

int main(int argc, char** argv) {
  using namespace diffgrid;
  if (argc != 2) return 2;
  const std::string job = argv[1];
  std::array<Index, 3> counts{};
  for (Index& count : counts) std::cin >> count;
  Eigen::MatrixXd vertices(counts[0], 3);
  Eigen::MatrixXi cells(counts[1], counts[2]);
  for (double& value : vertices.reshaped<Eigen::RowMajor>()) std::cin >> value;
  for (int& value : cells.reshaped<Eigen::RowMajor>()) std::cin >> value;
  try {
    const auto start = std::chrono::steady_clock::now();
    auto mesh = job == "repair"
                    ? ColoredMesh<3>::from_tangled(vertices, cells)
                    : ColoredMesh<3>(vertices, cells,
                                     job == "slide" ? MeshBoundary::slide : MeshBoundary::fixed);
    if (job != "repair") improve(mesh);
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    std::cout << time.count() << '\n' << mesh.positions().format(Eigen::IOFormat(17)) << '\n';
  } catch (const Error& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
