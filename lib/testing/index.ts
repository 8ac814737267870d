export { actingAs } from './acting-as.js';
export { permissionTable, type PermissionTableOptions } from './permission-table.js';
