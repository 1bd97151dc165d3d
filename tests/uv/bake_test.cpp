#include <numeric>
#include <random>

#include "diffgrid/uv/bake.hpp"
#include "diffgrid/uv/rounding.hpp"
#include "helpers/domains.hpp"
#include "uv/checks.hpp"

using namespace diffgrid;

namespace {

/// color(u, v, channel) at the texels' centres.
template <class Color>
uv::Texture make_texture(int size, int channels, const Color& color) {
  image::Image picture(size, size, channels);
  for (int y = 0; y < size; ++y)
    for (int x = 0; x < size; ++x)
      for (int c = 0; c < channels; ++c)
        picture.pixel(x, y)[c] =
            static_cast<float>(color((x + 0.5) / size, 1 - (y + 0.5) / size, c));
  return {std::make_shared<image::Image>(std::move(picture))};
}

uv::Atlas from_above(const uv::Mesh& mesh) { return {mesh.vertices.leftCols(2), mesh.faces}; }

uv::detail::Rgba shown(const image::Image& picture, const uv::Atlas& atlas, Index face,
                       const uv::detail::Barycentric& shares) {
  return uv::detail::sample({}, picture,
                            uv::detail::blend(uv::detail::corners_of(atlas)[face], shares));
}

}  // namespace

TEST_CASE("Baking onto the same UVs gives the texels back, where sampling would blur them") {
  const uv::Mesh mesh = uv_mesh(make_bump(3, 0));
  const auto checks = [](double u, double v, int c) {
    return 0.2 + 0.2 * c * ((static_cast<int>(16 * u) + static_cast<int>(16 * v)) % 2);
  };
  uv::Paint paint{from_above(mesh), {make_texture(16, 4, checks)}};
  paint.textures[0].wrap.fill(uv::Wrap::clamp);
  const image::Image baked = uv::bake(mesh, paint, paint.atlas, 16);
  REQUIRE(baked.channels() == 4);
  for (Index i = 0; i < baked.size(); ++i)
    CHECK_NEAR(baked.data()[i], paint.textures[0].image->data()[i], 0.004);
  CHECK(uv::bake(mesh, paint, paint.atlas, 80, Cpu{1}) ==
        uv::bake(mesh, paint, paint.atlas, 80, Cpu{3}));
  CHECK_NEAR(uv::matching_texture_size(mesh, paint, 0.25), 32, 1e-9);
  CHECK_ERROR("unit square", uv::bake(mesh, paint, {paint.atlas.uv * 2, mesh.faces}, 16));
  CHECK_ERROR("neither", uv::bake(mesh, {}, paint.atlas, 16));
}

TEST_CASE("Textures repeat, mirror and clamp past their transforms, each on its own faces") {
  const uv::Mesh mesh = uv_mesh(make_bump(1, 0));
  const uv::Atlas atlas = from_above(mesh);
  uv::Paint paint{atlas,
                  {make_texture(64, 1, [](double u, double, int) { return u; }),
                   make_texture(1, 3, [](double, double, int c) { return c == 0; })}};
  paint.face_textures = Eigen::Vector2i(0, 1);
  paint.textures[0].transform[0] = {2, 0, -0.25};  // u = 0.75 becomes 1.25
  for (const auto& [wrap, expected] :
       {std::pair{uv::Wrap::repeat, 0.25}, {uv::Wrap::mirror, 0.75}, {uv::Wrap::clamp, 0.992}}) {
    paint.textures[0].wrap[0] = wrap;
    const image::Image baked = uv::bake(mesh, paint, atlas, 64);
    CHECK_NEAR(shown(baked, atlas, 0, {{0.25, 0.5, 0.25}})[1], expected, 0.005);
    CHECK_NEAR(shown(baked, atlas, 1, {{0.25, 0.25, 0.5}})[0], 1, 1e-4);
  }
}

TEST_CASE("A line of samples has the values of its points") {
  using namespace uv::detail;
  const uv::Mesh mesh = uv_mesh(make_bump(2, 0.3));
  std::mt19937 random(3);
  const auto noise = [&](double, double, int) { return uniform(random, 0, 1); };
  const auto point_in_face = [&] {
    return low_discrepancy_point(static_cast<Index>(random() % 999));
  };
  uv::Atlas turned = from_above(mesh);
  turned.uv << mesh.vertices.col(1), 1 - mesh.vertices.col(0).array();
  for (int variant = 0; variant < 32; ++variant) {
    uv::Paint paint{from_above(mesh), {make_texture(24, 1 + variant % 4, noise)}};
    paint.is_srgb = paint.alpha_is_opacity = variant / 4 % 4 == 1;
    paint.is_normal_map = variant / 4 % 4 == 2;
    paint.textures[0].is_pixelated = variant / 4 % 4 == 3;
    paint.atlas.uv *= variant < 16 ? 1 : 1.7;  // past the picture's edge
    const PaintSampler plain(Surface(mesh), paint, &turned);
    PaintSampler fast(Surface(mesh), paint, &turned);
    fast.convert_textures({});
    for (Index face = 0; face < mesh.faces.rows(); ++face) {
      std::vector<Rgba> values(1 + random() % 40);
      const Barycentric start = point_in_face();
      const Barycentric step = (point_in_face() - start) * (1.0 / 40);
      fast.filtered_line(face, start, step, values);
      float error = 0;
      for (double i = 0; const Rgba& value : values)
        error += (value - plain.filtered(face, start + step * i++)).abs().sum();
      CHECK(error < 1e-3F);
    }
  }
}

TEST_CASE("A row of samples gives the texels that its samples give one by one") {
  using namespace uv::detail;
  constexpr int size = 6;
  std::mt19937 random(4);
  std::array systems{TexelSystem(size), TexelSystem(size)};
  for (int row = 0; row < 60; ++row) {
    // Rows begin and end beyond the outer texels' centres too.
    const uv::detail::Point2 start{
        {0.5 + uniform(random, 0, size), 0.5 + uniform(random, 0, size)}};
    const double spacing = 1.0 / (1 + row % 5);
    std::vector<Rgba> values(1 + random() % 12);
    for (double i = 0; Rgba & value : values) {
      for (float& channel : value) channel = static_cast<float>(uniform(random, 0, 1));
      systems[0].add(systems[0].taps({{start[0] + spacing * i++, start[1]}}), value, 0.3F);
    }
    systems[1].add_row(start, spacing, values, 0.3F);
  }
  std::vector<image::Image> textures;
  for (TexelSystem& system : systems) {
    system.start({});
    for (int sweep = 0; sweep < 3; ++sweep) system.sweep({});
    textures.push_back(std::move(system).finish(4, {}, {}));
  }
  for (Index i = 0; i < textures[0].size(); ++i)
    CHECK_NEAR(textures[1].data()[i], textures[0].data()[i], 1e-5);
}

TEST_CASE("Colours are averaged in linear light, and clear texels give no colour") {
  const uv::Mesh mesh = uv_mesh(make_bump(1, 0));
  const auto average = [&](const std::array<double, 4>& even, const std::array<double, 4>& odd) {
    const auto stripes = [&](double u, double, int c) {
      return static_cast<int>(64 * u) % 2 == 0 ? even[c] : odd[c];
    };
    uv::Paint paint{from_above(mesh), {make_texture(64, 4, stripes)}};
    paint.is_srgb = paint.alpha_is_opacity = true;
    return shown(uv::bake(mesh, paint, paint.atlas, 8), paint.atlas, 0, {{0.3, 0.3, 0.4}});
  };
  CHECK_NEAR(average({0, 0, 0, 1}, {1, 1, 1, 1})[0], 188.0 / 255, 0.02);
  const uv::detail::Rgba red_over_clear = average({1, 0, 0, 1}, {0, 1, 0, 0});
  CHECK_NEAR(red_over_clear[0], 1, 0.02);
  CHECK_NEAR(red_over_clear[1], 0, 0.02);
  CHECK_NEAR(red_over_clear[3], 0.5, 0.02);
}

TEST_CASE("Vertex colours meet across seams, and the gutters hold no other colour") {
  const uv::Mesh mesh = uv_mesh(make_torus(0.4, 16, 8));
  uv::Paint paint;
  paint.vertex_colors = (5 * mesh.vertices.array()).sin() * 0.2 + 0.6;
  const uv::Atlas atlas = uv::parameterize(mesh, {.texture_size = 32, .padding = 2}).atlas;
  const image::Image baked = uv::bake(mesh, paint, atlas, 32);
  CHECK(*std::min_element(baked.begin(), baked.end()) > 0.2F);
  CHECK(uv::baked_psnr(mesh, paint, atlas, {std::make_shared<image::Image>(baked)}) > 30);
  std::map<std::pair<int, int>, float> middles;
  double widest_step = 0;
  for (int corner = 0; corner < mesh.faces.size(); ++corner) {
    uv::detail::Barycentric shares{{0.5, 0.5, 0.5}};
    shares[(corner + 2) % 3] = 0;
    const float red = shown(baked, atlas, corner / 3, shares)[0];
    const auto edge =
        std::minmax(mesh.faces(corner / 3, corner % 3), mesh.faces(corner / 3, (corner + 1) % 3));
    widest_step =
        std::max<double>(widest_step, std::abs(middles.emplace(edge, red).first->second - red));
  }
  CHECK(widest_step < 0.03);
}

TEST_CASE("A baked normal points the same way in space, from mirrored or turned UVs") {
  const uv::Mesh mesh = uv_mesh(make_bump(2, 0));
  // Leaning towards +u, which runs against x.
  const auto lean = [](double, double, int c) { return std::array{0.8, 0.5, 0.9}[c]; };
  uv::Paint paint{from_above(mesh), {make_texture(4, 3, lean)}};
  paint.atlas.uv.col(0) *= -1;
  paint.is_normal_map = true;
  uv::Atlas turned = from_above(mesh);  // +v runs against x
  turned.uv << mesh.vertices.col(1), 1 - mesh.vertices.col(0).array();
  const uv::detail::Rgba value =
      shown(uv::bake(mesh, paint, turned, 8), turned, 0, {{0.3, 0.3, 0.4}});
  for (int c = 0; c < 3; ++c) CHECK_NEAR(value[c], (std::array{0.5, 0.8, 0.9}[c]), 1e-4);
  CHECK(uv::tangents(mesh, turned).row(0).isApprox(Eigen::RowVector4d(0, 1, 0, 1)));
  CHECK(uv::tangents(mesh, paint.atlas).row(0).isApprox(Eigen::RowVector4d(-1, 0, 0, -1)));
}

TEST_CASE("The texture energy gives texels to detail, and keeps the guarantee") {
  uv::Mesh mesh = uv_mesh(make_bump(10, 0.1));
  const auto stripes = [](double u, double, int) {
    return u < 0.2 ? 0.5 + 0.4 * std::sin(157 * u) : 0.5;
  };
  const uv::Paint paint{from_above(mesh), {make_texture(256, 1, stripes)}};
  CHECK_ERROR("structure_tensors", uv::parameterize(mesh, {.energy = uv::Energy::texture}));
  mesh.structure_tensors = uv::structure_tensors(mesh, paint);
  const auto psnr_by = [&](uv::Energy energy) {
    const uv::Result result = uv::parameterize(
        mesh, {.energy = energy, .seams = uv::Seams::automatic, .texture_size = 32, .padding = 2});
    check_sound(result);
    CHECK_NEAR(result.padding, 2, 1e-9);
    const auto baked = std::make_shared<image::Image>(uv::bake(mesh, paint, result.atlas, 32));
    return uv::baked_psnr(mesh, paint, result.atlas, {baked});
  };
  CHECK(psnr_by(uv::Energy::texture) > psnr_by(uv::Energy::symmetric_dirichlet) + 10);
}

TEST_CASE("A structure tensor is that of the colour's gradient") {
  const uv::Mesh mesh = uv_mesh(make_bump(1, 0));
  uv::Paint paint;
  paint.vertex_colors.setConstant(4, 3, 0.5);
  paint.vertex_colors.col(0) =
      (0.2 * mesh.vertices.col(0) + 0.4 * mesh.vertices.col(1)).array() + 0.2;
  const Eigen::MatrixXd tensors = uv::structure_tensors(mesh, paint);
  for (int entry = 0; entry < 6; ++entry)
    CHECK_NEAR(tensors(1, entry) / tensors(1, 0), (std::array{1, 4, 0, 2, 0, 0}[entry]), 1e-3);
}

TEST_CASE("Rounding to floats leaves thin faces positive") {
  uv::Atlas atlas = from_above(uv_mesh(make_bump(4, 0)));
  for (double& u : atlas.uv.col(0)) u = u == 0.25 ? 0.5 - 1e-10 : u == 0.75 ? 0.5 + 1e-10 : u;
  atlas.uv = atlas.uv.array() * 0.9 + 0.05;
  const uv::Atlas rounded = uv::rounded_to_floats(atlas);
  CHECK(count_not_positive(rounded.uv, rounded.faces) == 0);
  CHECK(rounded.uv == rounded.uv.cast<float>().cast<double>());
  CHECK((rounded.uv - atlas.uv).cwiseAbs().maxCoeff() < 1e-5);
}

TEST_CASE("The sides of a slit in a flat sheet do not touch in the atlas") {
  for (int turn = 0; turn < 6; ++turn) {
    const Triangles sheet = make_patch(4, 4, false, false, [&](double s, double t) {
      return Eigen::RowVector3d(s + 0.13 * turn * t, 0.7 * t, 0.3 * s);
    });
    check_sound(
        uv::parameterize(uv_mesh(sheet), {.seams = uv::Seams::automatic, .seam_edges = {{2, 7}}}));
    // A crack whose sides differ in length, as at a T-junction.
    uv::Mesh cracked = uv_mesh(sheet);
    cracked.vertices.conservativeResize(26, 3);
    cracked.vertices.row(25) = (sheet.vertices.row(2) + sheet.vertices.row(7)) / 2;
    for (int& vertex : cracked.faces.middleRows(4, 2).reshaped())
      vertex = vertex == 2 ? 25 : vertex;
    check_sound(uv::parameterize(cracked, {.seams = uv::Seams::automatic}));
  }
}
