export { fusesMultiplyAdd } from "./columns";
export { modularPower, powerOperands } from "./power";
