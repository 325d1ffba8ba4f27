cmake_minimum_required(VERSION 3.20)
project(rpsp_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)

set(message_dependencies builtin_interfaces geometry_msgs sensor_msgs std_msgs)
foreach(dependency ${message_dependencies})
  find_package(${dependency} REQUIRED)
endforeach()
file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${message_dependencies})

# CMake refuses to export NumPy's headers from a virtual environment inside the source folder, like .venv.
set(bindings ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${bindings})
  get_target_property(headers ${bindings} INTERFACE_INCLUDE_DIRECTORIES)
  if(headers)
    set_property(TARGET ${bindings} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "$<BUILD_INTERFACE:${headers}>")
  endif()
endif()

# ament_python_install_package would collide with the generated package of the same name,
# so the modules are installed beside the generated ones, under rosidl's __init__.py.
ament_get_python_install_dir(python_dir)
file(GLOB subpackages CONFIGURE_DEPENDS rpsp_ros/*/__init__.py)
foreach(marker ${subpackages})
  get_filename_component(subpackage "${marker}" DIRECTORY)
  install(DIRECTORY "${subpackage}" DESTINATION "${python_dir}/${PROJECT_NAME}"
    PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE PATTERN "*.nb?" EXCLUDE)
endforeach()

function(install_script template name destination)
  configure_file("cmake/${template}" "scripts/${name}" @ONLY FILE_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/scripts/${name}" DESTINATION "${destination}")
endfunction()

# The executable `name` runs main() of rpsp_ros.nodes.`module`.
function(install_node name module)
  install_script(node.py.in ${name} lib/${PROJECT_NAME})
endfunction()

install_script(rpsp.py.in rpsp bin)
install_node(trigger_node trigger)
install_node(alignment_node alignment)
install_node(phase_node phase)
install_node(triangulation_node triangulation)
install_node(scanner scanner)
install_node(localization_node localization)
install_node(hand_eye_node hand_eye)
install_node(mount_node mount)
install_node(voxel_node voxel)
install_node(drive_node drive)
install_node(odometry_node odometry)
install_node(map_node map)
install_node(inspection_node inspection)

foreach(folder config launch urdf)
  if(EXISTS "${PROJECT_SOURCE_DIR}/${folder}")
    install(DIRECTORY ${folder} DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)
  endif()
endforeach()

if(BUILD_TESTING)
  find_package(ament_cmake_test REQUIRED)
  set(results "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/pytest.xunit.xml")
  ament_add_test(pytest
    COMMAND python3 -m pytest -p no:cacheprovider "--junit-xml=${results}"
    RESULT_FILE "${results}"
    WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
    TIMEOUT 3600)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
